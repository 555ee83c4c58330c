"""A plan of one test, for what does not depend on the real plan's length."""

PLAN = '''
def test_sees_no_card(bench, reader, measure):
    """Look for a card."""
    reader.find_card()
    measure("link_answers", True)
'''
LIMITS = """
revision = "A"
[limits.link_answers]
equals = {passes}
source = "datasheet"
"""


def small_plan(folder, model="ssrfid", *, passes=True):
    (folder / "limits").mkdir(parents=True, exist_ok=True)
    (folder / "test_small.py").write_text(PLAN)
    (folder / "limits" / f"{model}.toml").write_text(LIMITS.format(passes=str(passes).lower()))
    return folder
