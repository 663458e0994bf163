"""The exports of an invented propane firm, as its back office would write them."""

import random
from datetime import date, timedelta

FIRST_DAY, MONDAY = date(2025, 1, 6), date(2026, 1, 5)
_STREETS = ("Mill Rd", "Orchard Ln", "Quarry Hill Rd", "Depot St")


def write_exports(folder, count=24, until=MONDAY):
    """Returns each account's true level on the day `until`. Every sixth account is will-call."""
    chance = random.Random(1)
    folder.mkdir(parents=True, exist_ok=True)
    customers = [
        "Account #,Customer Name,Service Address,City,Phone,Tank Size (gal),Delivery Type,Driver Notes,Lat,Lon"
    ]
    tickets, levels = ["Account #,Delivery Date,Gallons,Fill,Status"], {}
    for number in range(count):
        account, kind = f"{1001 + number}", "Will Call" if number % 6 == 5 else "Automatic"
        name, street = f"House {number + 1}" if number else "O'Brien Farm", f"{10 + number} {_STREETS[number % 4]}"
        point = f"{44.2 + chance.uniform(-0.1, 0.1):.4f},{-72.55 + chance.uniform(-0.1, 0.1):.4f}"
        customers.append(
            f"{account},{name},{street},Millbrook,802-555-{100 + number:04d},500,{kind},Gate {number},{point}"
        )
        level, rate, own = chance.uniform(150, 400), chance.uniform(4, 8), random.Random(number)
        for day in (FIRST_DAY + timedelta(days=step) for step in range((until - FIRST_DAY).days)):
            level -= rate * own.uniform(0.8, 1.2)
            if level < 110 and day.weekday() < 5 and (until - day).days > 10:
                tickets.append(f"{account},{day:%m/%d/%Y},{400 - level:.1f},F,Posted")
                level = 400
        levels[account] = level
    (folder / "customers.csv").write_text("\n".join(customers))
    (folder / "deliveries.csv").write_text("\n".join(tickets))
    return levels


CHOICES = ("--yard", "44.2,-72.55", "--trucks", "2800,2800", "--product", "Propane", "--time-zone", "America/New_York")
