"""HTTPS for the page, as browsers give motion only to a secure one."""

import ipaddress
import ssl
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from ...rt.errors import InputError
from ..folders import keep

_LIFETIME = timedelta(days=820)  # iOS refuses more than 825
_RENEW_BEFORE = timedelta(days=30)


def keep_self_signed(path: Path, host: str) -> None:
    """Make a key and a certificate in the one file `path`, unless it has some time left.

    It is kept even if the host has changed, because a phone warns again about each new certificate.
    """
    now = datetime.now(UTC)
    if path.exists() and _read(path).not_valid_after_utc > now + _RENEW_BEFORE:
        return
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, "fogwatch")])
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number())
        .not_valid_before(now - timedelta(days=1))
        .not_valid_after(now + _LIFETIME)
        .add_extension(x509.SubjectAlternativeName([_general_name(host)]), critical=False)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    keep(path, certificate.public_bytes(pem) + private)


def server_context(certificate: Path, key: Path | None = None) -> ssl.SSLContext:
    """Both files are PEM; without `key`, it is in the certificate's file. Raises `InputError`."""
    if (ends := _read(certificate).not_valid_after_utc) < datetime.now(UTC):
        raise InputError(f"the certificate expired on {ends:%Y-%m-%d}", "Renew it.", certificate)
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(certificate, key, password="")  # or OpenSSL would ask for one, and wait
    except OSError:
        remedy = "Give --phone-key the certificate's own private key, as PEM without a password."
        raise InputError("there is no usable key for the certificate", remedy, key or certificate) from None
    return context


def fingerprint(certificate: Path) -> str:
    """SHA-256, as a browser shows it."""
    return _read(certificate).fingerprint(hashes.SHA256()).hex(" ").upper()


def _read(path: Path) -> x509.Certificate:
    try:
        return x509.load_pem_x509_certificate(path.read_bytes())
    except OSError as error:
        raise InputError(
            f"the certificate cannot be read ({error.strerror})", "Check the path.", path
        ) from None
    except ValueError:
        remedy = "Give a PEM file. If fogwatch made this one, delete it."
        raise InputError("this is not a certificate", remedy, path) from None


def _general_name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host if host.isascii() else "fogwatch")
