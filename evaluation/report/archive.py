"""The report of an archive that was made, restored or checked."""

from siren_genomics.evaluation.report.page import Figure, Section, Summary, Table, bars, percent


def archive_sections(summary: Summary) -> list[Section]:
    counts = summary["counts"]
    facts: dict[str, object] = {
        "Reads": counts["reads"],
        "Bytes of text": counts["text_bytes"],
        "Bytes in the archive": counts["archive_bytes"],
        "Share of the text": percent(counts["archive_bytes"], counts["text_bytes"]),
    }
    rows = [
        [file["name"], file["sha256"], file["reads"], file["size"]] for file in summary["files"]
    ]
    table = Table(
        "Files", ["Name", "SHA-256 of the text", "Reads", "Bytes of text"], rows, labels=2
    )
    figures = []
    if "stream_bytes" in summary:
        figures.append(Figure(bars(summary["stream_bytes"], "bytes"), "What takes the space"))
    text = "Every block was decoded and checked. Keep the reference: decoding needs its bases."
    return [Section("Archive", text, facts, [table], figures)]
