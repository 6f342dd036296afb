"""The releases that today's build must work with."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Release:
    commit: str
    # Tests of that release which demand a behaviour that was since changed on purpose, each with
    # the reason. They must still compile, but are not run.
    outdated_tests: Mapping[str, str] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.commit[:7]


RELEASES = [
    Release(
        "8947318a3cd84533821b917507af13d9a31ef304",
        outdated_tests={
            "membership::a_newcomer_that_joined_a_wiped_first_node_"
            "follows_it_back_to_the_cluster": "clusters that both hold records no longer merge",
        },
    ),
]
