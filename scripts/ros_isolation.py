"""Keep the ROS traffic of a demo or test on loopback, and away from every other's."""

import contextlib
import itertools
import os
import socket
import tempfile
from collections.abc import Iterator
from unittest import mock

# Higher domains use ports in Linux's ephemeral range; users' own systems mostly have low ones.
DOMAINS = range(30, 102)
FIRST_CLAIM_PORT = 7000

# Moving on each time keeps a test from meeting what the last one's nodes left in discovery.
_turn = itertools.count(os.getpid())


@contextlib.contextmanager
def isolated_domain() -> Iterator[int]:
    """Claim a ROS domain, and set the environment so that this process and its children use it.

    The claim is a bound loopback port: other processes see it, and it ends with the process.
    """
    start = next(_turn) % len(DOMAINS)
    with socket.socket() as claim, tempfile.TemporaryDirectory() as logs:
        for domain in [*DOMAINS[start:], *DOMAINS[:start]]:
            with contextlib.suppress(OSError):
                claim.bind(("127.0.0.1", FIRST_CLAIM_PORT + domain))
                break
        else:
            raise RuntimeError("every ROS domain is held by another demo or test")
        environment = {
            "ROS_DOMAIN_ID": str(domain),
            "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
            "ROS_STATIC_PEERS": "",
            "ROS_DISCOVERY_SERVER": "",
            "ROS_LOG_DIR": logs,
        }
        if os.environ.get("ROS_DISTRO") == "humble":
            environment["ROS_LOCALHOST_ONLY"] = "1"
        with mock.patch.dict(os.environ, environment):
            yield domain
