import subprocess
import sys

from tests.serving import client, eventually


def test_the_demo_goes_on_when_a_visitor_requires_signing_in():
    arguments = ["demo", "--no-browser", "--port", "0", "--scenario", "fuel", "--days", "1", "--speed", "600"]
    with subprocess.Popen([sys.executable, "-u", "-m", "ullage_cli", *arguments], stdout=subprocess.PIPE) as process:
        try:
            url = next(line for line in process.stdout if line.startswith(b"Dashboard:")).split()[1].decode()
            with client(url) as visitor:
                assert visitor.post("/v1/tokens", json={"name": "visitor", "role": "admin"}).status_code == 201
                eventually(lambda: visitor.get("/v1/tokens").json()["total"] == 2, 300)
                before = visitor.get("/v1/status").json()["now"]
                assert eventually(lambda: visitor.get("/v1/status").json()["now"] != before, 300)
        finally:
            process.terminate()
