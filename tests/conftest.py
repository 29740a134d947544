import os

from hypothesis import HealthCheck, settings

# The tests' own servers are on loopback, and must be reached directly even behind a proxy.
os.environ["no_proxy"] = "127.0.0.1,localhost"

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")
