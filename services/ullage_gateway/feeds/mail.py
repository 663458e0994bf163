"""Sends urgent alerts by email."""

import smtplib
import ssl
from email.message import EmailMessage
from email.utils import formatdate, make_msgid

from ullage import events as ev
from ullage.depot import views
from ullage.errors import InputError
from ullage_gateway.feeds.config import Email, secret
from ullage_gateway.feeds.following import NotTakenError

_TIMEOUT_SECONDS = 10.0
_LONGEST_SUBJECT = 150
_PORTS = {"starttls": 587, "tls": 465, "none": 25}


class Mailer:
    """A `Receiver`. Alerts that open together go in one message."""

    at_once = 100

    def __init__(self, config: Email) -> None:
        if config.username and config.security == "none":
            raise InputError(
                'email: with a username, security must be "starttls" or "tls", or the password goes in the clear'
            )
        self._config, self._password = config, secret(config.password)
        self.address, self.title = f"mailto:{','.join(sorted(config.to))}", f"The mail server at {config.host}"

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        pass

    def wants(self, event: ev.Event) -> bool:
        alert = event.alert if isinstance(event, ev.AlertChanged) else None
        return alert is not None and alert.kind in self._config.alerts and not (alert.closed or alert.acknowledged_by)

    def send(self, depot: str, entries: list[views.NumberedEvent]) -> None:
        config = self._config
        lines = [
            " ".join(entry.event.alert.message.split()) for entry in entries if isinstance(entry.event, ev.AlertChanged)
        ]
        message = EmailMessage()
        message["Subject"] = f"Ullage: {lines[0][:_LONGEST_SUBJECT]}" + f" (and {len(lines) - 1} more)" * (
            len(lines) > 1
        )
        message["From"], message["To"] = config.sender, ", ".join(config.to)
        message["Date"], message["Message-ID"] = formatdate(), make_msgid(domain=config.sender.rpartition("@")[2])
        message.set_content("\n".join([f"Depot {depot}:", "", *(f"- {line}" for line in lines)]))
        try:
            with self._connect() as server:
                if config.security == "starttls":
                    server.starttls(context=ssl.create_default_context(cafile=config.ca_file))
                if config.username:
                    server.login(config.username, self._password)
                server.send_message(message)
        except smtplib.SMTPResponseException as error:
            raise NotTakenError(f"answers {error.smtp_code}") from None
        except OSError as error:
            raise NotTakenError(f"takes no mail ({type(error).__name__})") from None

    def _connect(self) -> smtplib.SMTP:
        config = self._config
        port = config.port or _PORTS[config.security]
        if config.security == "tls":
            context = ssl.create_default_context(cafile=config.ca_file)
            return smtplib.SMTP_SSL(config.host, port, timeout=_TIMEOUT_SECONDS, context=context)
        return smtplib.SMTP(config.host, port, timeout=_TIMEOUT_SECONDS)
