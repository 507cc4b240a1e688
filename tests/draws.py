"""How many problems the seeded generators draw."""

import os


def seeds(usual):
    """The first few seeds, unless NCP_DRAWS gives a count such as 1000, or a range such as 1000:2000."""
    return range(*map(int, os.environ.get("NCP_DRAWS", str(usual)).split(":")))
