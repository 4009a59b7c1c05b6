import re
from pathlib import Path


def test_the_first_run_prints_what_the_page_says(capsys):
    page = (Path(__file__).parents[2] / "docs/guides/filters.md").read_text(encoding="utf-8")
    code, printed = re.search(r"```python\n(.*?)```\s+It prints `(.*?)`", page, re.DOTALL).groups()
    exec(code, {})
    assert capsys.readouterr().out.strip() == printed
