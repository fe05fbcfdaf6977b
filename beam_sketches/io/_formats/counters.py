"""What is counted while files are read, and how a user is told of it."""

from collections.abc import Mapping

SKIPPED_ROWS = "skipped_rows"
BLANK_ROWS = "blank_rows"
LEGACY_BLOCKS = "windows_1252_blocks"
TOTAL_ROWS = "files_ending_in_a_total"

_WARNINGS = {
    SKIPPED_ROWS: "skipped {count:,} bad row{s}",
    BLANK_ROWS: "skipped {count:,} blank row{s}, in which every cell is empty",
    LEGACY_BLOCKS: "text that is not UTF-8 was read as Windows-1252; --encoding overrides",
    TOTAL_ROWS: "a file's last row looks like a row of totals, and was read as data",
}


def warnings_of(counts: Mapping[str, int]) -> list[str]:
    return [
        warning.format(count=count, s="s" * (count > 1))
        for name, warning in _WARNINGS.items()
        if (count := counts.get(name))
    ]
