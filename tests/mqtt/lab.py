"""Mosquitto as deploy/ sets it up, with certificates and passwords made for the test."""

import ssl
import subprocess
from pathlib import Path

from tests.mqtt.broker import HOST, Broker, Subscriber, reserve_port

DEPLOY = Path(__file__).parents[2] / "deploy"
USERS = ("co2-chamber", "bench", "operator", "viewer", "telegraf", "homeassistant")


def password_of(user: str) -> str:
    return f"sëcret of {user}"


def _certify(folder: Path, name: str, *options: str) -> None:
    key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", f"{name}.key"]
    request = ["openssl", "req", "-x509", "-days", "2", "-subj", f"/CN={name}", "-out", f"{name}.crt"]
    subprocess.run([*request, *key, *options], cwd=folder, check=True, capture_output=True)


class Lab(Broker):
    def __init__(self, folder: Path) -> None:
        super().__init__(folder, embedded=False)
        self.certs = folder / "certs"
        self.certs.mkdir()
        signed = ("-CA", "ca.crt", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE")
        _certify(self.certs, "ca", "-addext", "keyUsage=keyCertSign")
        _certify(self.certs, "stranger")
        _certify(self.certs, "broker", *signed, "-addext", f"subjectAltName=IP:{HOST}")
        _certify(self.certs, "bench", *signed)
        (folder / "passwords").write_text("".join(f"{user}:{password_of(user)}\n" for user in USERS), "utf-8")
        subprocess.run(["mosquitto_passwd", "-U", folder / "passwords"], check=True, capture_output=True)
        (folder / "cryoctl.acl").write_text((DEPLOY / "mosquitto.acl").read_text())
        self._second = reserve_port()
        second = self._second.getsockname()[1]
        self.url, self.certificate_url = f"mqtts://{HOST}:{self.port}", f"mqtts://{HOST}:{second}"
        shipped = (DEPLOY / "mosquitto.conf").read_text().replace("/etc/mosquitto", str(folder))
        self.config = f"persistence_location {folder}/\n" + (
            shipped.replace("listener 8883", f"listener {self.port} {HOST}")
        ).replace("listener 8884", f"listener {second} {HOST}")

    def __exit__(self, *error: object) -> None:
        super().__exit__(*error)
        self._second.close()

    def settings(self, user: str) -> dict[str, object]:
        """Keys of a rig file that log in as `user`."""
        secret = self.folder / f"{user}.password"
        secret.write_text(password_of(user) + "\n", "utf-8")
        keys = {"url": self.url, "ca_file": self.certs / "ca.crt", "username": user, "password_file": secret}
        return {f"mqtt.{key}": value for key, value in keys.items()}

    def client(self, user: str) -> Subscriber:
        return Subscriber(self, (user, password_of(user)), ssl.create_default_context(cafile=self.certs / "ca.crt"))
