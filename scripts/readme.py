"""The README's story, for the scripts that play it."""

from servers import ROOT


def block(language: str) -> str:
    """The first block in `language` under the heading of the story."""
    story = (ROOT / "README.md").read_text().split("\n## Two shoppers, one list\n")[1]
    return story.split(f"```{language}\n")[1].split("```")[0]
