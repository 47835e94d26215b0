"""Property tests draw the same examples on every run.

`pytest --hypothesis-profile=explore` draws new ones, and many more.
"""

from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    print_blob=True,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.register_profile(
    "explore", settings.get_profile("seeded"), derandomize=False, max_examples=3000
)
settings.load_profile("seeded")
