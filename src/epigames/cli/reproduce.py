"""`epigames reproduce`."""

import textwrap

from epigames.cli import options, terminal


def reproduce(out: options.Out = None, as_json: options.Json = False) -> None:
    """Redraw the papers' figures, and test each of their claims. It takes about a minute.

    Example: epigames reproduce --out papers
    """
    from epigames.papers import reproduce as papers

    options.keep_compiled_code()
    folder = options.open_folder(out, as_json, "papers", "reproduce", ["report.html", "claims.csv"])
    with terminal.progress("Reproducing") as progress, terminal.interruptible():
        chapters = papers.chapters(folder is not None, progress)
    claims = [claim for chapter in chapters for claim in chapter.claims]
    if as_json:
        terminal.print_json({"claims": [claim._asdict() for claim in claims]})
    else:
        for claim in claims:
            print(f"{claim.id}  {claim.statement}\n    Holds: {papers.verdict(claim)}")
            print(textwrap.indent(papers.numbers(claim), "    "), end="\n\n")
    if folder:
        options.save(folder, papers.files(chapters), as_json)
