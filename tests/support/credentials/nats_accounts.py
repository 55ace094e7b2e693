"""A NATS operator, account and user, as signed tokens."""

import base64
import json
import os

import nkeys


def _generate_key_pair(kind):
    return nkeys.from_seed(nkeys.encode_seed(os.urandom(32), kind))


def _sign_token(subject, issuer, **claims):
    def encode(data):
        return base64.urlsafe_b64encode(data).rstrip(b"=")

    body = {"iss": issuer.public_key.decode(), "sub": subject.public_key.decode(), "nats": {**claims, "version": 2}}
    signed = b".".join(encode(json.dumps(part).encode()) for part in ({"typ": "JWT", "alg": "ed25519-nkey"}, body))
    return (signed + b"." + encode(issuer.sign(signed))).decode()


def write_accounts(config_path, credentials_path):
    """Writes a NATS server's configuration to `config_path`, and its only user's .creds file to `credentials_path`."""
    operator, user = _generate_key_pair(nkeys.PREFIX_BYTE_OPERATOR), _generate_key_pair(nkeys.PREFIX_BYTE_USER)
    system, account = (_generate_key_pair(nkeys.PREFIX_BYTE_ACCOUNT) for _ in range(2))
    unlimited = dict.fromkeys(("subs", "data", "payload"), -1)
    limits = unlimited | dict.fromkeys(("conn", "mem_storage", "disk_storage", "streams", "consumer"), -1)
    accounts = {
        system.public_key.decode(): _sign_token(system, operator, type="account"),
        account.public_key.decode(): _sign_token(account, operator, type="account", limits=limits),
    }
    settings = {
        "operator": _sign_token(operator, operator, type="operator"),
        "system_account": system.public_key.decode(),
    }
    config_path.write_text(json.dumps({**settings, "resolver": "MEMORY", "resolver_preload": accounts}))
    blocks = {
        "NATS USER JWT": _sign_token(user, account, type="user", **unlimited),
        "USER NKEY SEED": user.seed.decode(),
    }
    credentials_path.write_text(
        "".join(f"-----BEGIN {name}-----\n{text}\n------END {name}------\n\n" for name, text in blocks.items())
    )
