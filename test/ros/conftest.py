import pytest


@pytest.fixture
def probe(ros_domain):
    from live_ros import Probe

    probe = Probe()
    yield probe
    probe.close()
