"""The editor as a user meets it, in Chromium."""

import re
import shlex

import pytest

import rarenet

expect = pytest.importorskip("playwright.sync_api", reason="the tests in a browser need Playwright").expect

QUEUE = """net queue
param K = 6
place Queue, capacity = K
arrive: -> Queue, exponential(0.5)
serve: Queue ->, exponential(1)
measure full = P{#Queue >= K}
"""
SETTLED = """async () => {
  const end = Date.now() + 90_000;
  while (document.body.ariaBusy !== "false" && Date.now() < end) await new Promise((go) => setTimeout(go, 5));
  return document.body.ariaBusy === "false";
}"""


def settle(page):
    """Playwright's own waiting looks ever more seldom, which would add seconds."""
    assert page.evaluate(SETTLED)


def press(page, name, role="button"):
    page.get_by_role(role, name=name, exact=True).last.click()
    settle(page)


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=2)
    page.mouse.up()
    settle(page)


def enter(page, within, /, **fields):
    for field, value in fields.items():
        page.locator(within).get_by_label(field, exact=True).fill(value)
        settle(page)


def write(page, text):
    press(page, "Text", "tab")
    page.locator("#source").fill(text)
    settle(page)


def node(page, key):
    return page.locator(f'[data-key="{key}"]')


def centre(element):
    box = element.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_an_md1k_queue_from_nothing_to_its_file_and_back(page, editor):
    arrive, queue, serve = (200, 300), (400, 300), (600, 300)
    press(page, "Add a parameter")
    enter(page, ".parameter", name="K", value="8")
    for tool, at, fields in [
        ("Place", queue, {"name": "Queue", "capacity": "K"}),
        ("Exponential transition", arrive, {"name": "arrive", "rate": "0.5"}),
        ("Deterministic transition", serve, {"name": "serve", "delay": "1"}),
    ]:
        press(page, tool)
        page.mouse.click(*at)
        settle(page)
        enter(page, "#form", **fields)
    expect(page.locator("#form .note")).to_contain_text("isolated")
    press(page, "Arc")
    drag(page, arrive, queue)
    drag(page, queue, serve)
    press(page, "Add a measure")
    enter(page, ".measure", name="full", value="P{#Queue >=")
    expect(page.locator(".measure .problem")).not_to_be_empty()
    enter(page, ".measure", value="P{#Queue >= K}")

    press(page, "Play", "tab")
    expect(page.locator(".enabled .name")).to_have_text(["arrive"])
    for _ in range(2):
        page.mouse.click(*arrive)
        settle(page)
    expect(page.locator(".enabled .name")).to_have_text(["arrive", "serve"])
    expect(node(page, "place:Queue").locator(".tokens circle")).to_have_count(2)
    press(page, "Step")
    expect(page.locator("#marking dd")).to_have_text(re.compile("[13]"))
    press(page, "Back")
    expect(page.locator("#marking dd")).to_have_text("2")

    press(page, "Run", "tab")
    enter(page, "#run", seed="1")
    press(page, "Start")
    expect(page.locator(".status")).to_have_text("converged")
    expect(page.locator("[data-fact=work]")).to_contain_text("firings")
    low, high = map(float, re.match(r"(\S+) to (\S+),", page.locator("[data-fact=interval]").inner_text()).groups())

    press(page, "Save")
    enter(page, "dialog", **{"File name": "md1k.pnml"})
    press(page, "Save")
    expect(page.locator("#title")).to_have_text("md1k.pnml")
    expect(page.locator("code")).to_have_text("rarenet run md1k.pnml --seed 1")
    reference = (
        rarenet.Net().place("Q", capacity=8).exponential("a", 0.5, outputs="Q").deterministic("s", 1, inputs="Q")
    )
    exact = rarenet.solve(reference, "P{#Q = 8}").estimate
    assert low <= exact <= high
    assert rarenet.solve(editor.folder / "md1k.pnml", "full").estimate == pytest.approx(exact)

    press(page, "Text", "tab")
    text = page.locator("#source").input_value()
    press(page, "New")
    expect(page.locator(".node")).to_have_count(0)
    press(page, "Open")
    press(page, "md1k.pnml")
    expect(page.locator("#source")).to_have_value(text)
    expect(page.locator(".node .name")).to_have_text(["Queue", "arrive", "serve"])


def test_select_move_copy_delete_undo_and_reload(page):
    for key, at in (("p", (200, 300)), ("i", (400, 300))):
        page.keyboard.press(key)
        page.mouse.click(*at)
        settle(page)
    page.keyboard.press("h")
    drag(page, (200, 300), (400, 300))
    page.keyboard.press("Escape")
    drag(page, (100, 200), (500, 400))
    drag(page, (200, 300), (200, 450))
    assert node(page, "transition:T1").locator(".symbol").bounding_box()["y"] > 400
    for keys, nodes in (("Control+c", 2), ("Control+v", 4), ("Delete", 2), ("Control+z", 4), ("Control+y", 2)):
        page.keyboard.press(keys)
        settle(page)
        expect(page.locator(".node")).to_have_count(nodes)
        expect(page.locator(".arc.inhibitor")).to_have_count(nodes // 2)
    page.reload()
    expect(page.locator(".node .name")).to_have_text(["P1", "T1"])
    expect(page.locator("#title")).to_contain_text("unsaved")


def test_an_arc_is_bent_and_straightened_and_held_keys_add_up(page):
    write(page, "place A, position = (0, 0)\nt: A ->, immediate, position = (200, 0)\n")
    press(page, "Draw", "tab")
    press(page, "Fit")
    x, y = centre(node(page, "arc:0").locator(".line"))
    drag(page, (x, y), (x, y + 90))
    press(page, "Text", "tab")
    expect(page.locator("#source")).to_have_value(re.compile(r"A via \(\d+, 60\) ->"))
    press(page, "Draw", "tab")
    press(page, "Fit")
    x, y = centre(page.locator(".bend"))
    drag(page, (x, y), (x, y - 90))
    page.keyboard.press("Control+a")
    for _ in range(5):
        page.keyboard.press("ArrowDown")
    press(page, "Text", "tab")
    expect(page.locator("#source")).to_have_value(
        "place A, position = (0, 50)\nt: A ->, immediate, position = (200, 50)\n"
    )


def test_the_drawing_follows_the_text_and_folds_families(page):
    write(page, "for i in 1..3 {\n  place Up[i] = 1\n  fail[i]: Up[i] ->, exponential(1)\n}\n")
    expect(page.locator(".node .behind")).to_have_count(2)
    page.locator("#source").press_sequentially("t: B ->")
    expect(page.locator("#verdict")).to_contain_text("line 5, column 4")
    expect(page.locator(".node")).to_have_count(2)


def test_saving_asks_before_it_replaces_a_changed_file(page, editor):
    write(page, QUEUE)
    press(page, "Save")
    press(page, "Save")
    expect(page.locator("#title")).to_have_text("queue.rnet")
    (editor.folder / "queue.rnet").write_text("net theirs\n")
    for answer, content in (("Cancel", "net theirs\n"), ("Replace", QUEUE)):
        press(page, "Save")
        expect(page.locator("dialog")).to_contain_text("changed on disk")
        press(page, answer)
        assert (editor.folder / "queue.rnet").read_text() == content


def test_markup_in_names_stays_text_up_to_the_replay_of_a_path(page):
    name = "<img src=x>"
    write(page, QUEUE.replace("Queue", f'"{name}"').replace("arrive", '"<img>"') + f'description "{name}"\n')
    press(page, "Draw", "tab")
    expect(page.locator("#draw p.muted")).to_have_text(name)
    expect(page.locator(".place .name")).to_have_text(name)
    press(page, "Run", "tab")
    press(page, "Explain")
    page.get_by_label("by the solver").check()
    enter(page, "#run", seed="1")
    press(page, "Start")
    expect(page.locator(".status")).to_have_text("exact")
    press(page, "Replay path 1")
    expect(page.locator("#play h1")).to_contain_text(" of ")
    page.get_by_label("Position").press("End")
    expect(page.locator("#marking > *")).to_have_text([name, "6"])
    assert page.locator("img").count() == 0


def test_a_sweep_is_what_its_command_line_gives(page, command, tmp_path):
    write(page, QUEUE)
    press(page, "Run", "tab")
    press(page, "Sweep")
    page.get_by_label("by the solver").check()
    enter(page, "#run", over="K=2:6:2")
    press(page, "Start")
    expect(page.locator("#outcome .chart circle")).to_have_count(3)
    (tmp_path / "queue.rnet").write_text(QUEUE)
    points = command(*shlex.split(page.locator("code").inner_text())[1:], "--json").json["points"]
    shown = [float(text.split()[0]) for text in page.locator("#outcome td:nth-child(2)").all_inner_texts()]
    assert shown == pytest.approx([point["results"][0]["estimate"] for point in points], rel=5e-3)


def test_the_command_line_reads_the_file_as_it_was_opened(page, editor):
    (editor.folder / "two.pnml").write_text(
        "<pnml>" + "".join(f'<net id="{n}"><page id="g{n}"><place id="{n}1"/></page></net>' for n in "ab") + "</pnml>"
    )
    press(page, "Open")
    page.locator("dialog summary").click()
    enter(page, "dialog", page="b", dialect="prom")
    press(page, "two.pnml")
    expect(page.locator(".node .name")).to_have_text(["b1"])
    press(page, "Run", "tab")
    expect(page.locator("code")).to_have_text("rarenet run two.pnml --page b --dialect prom")


def test_a_run_shows_its_interval_and_stops_with_the_result_so_far(page):
    write(page, QUEUE)
    press(page, "Run", "tab")
    enter(page, "#run", precision="1e-6", seed="1")
    press(page, "Start")
    expect(page.locator("#live .band")).to_be_attached()
    press(page, "Stop")
    expect(page.locator(".status")).to_have_text("interrupted")
    assert float(page.locator(".estimate").inner_text()) == pytest.approx(1 / 127, rel=0.3)


def test_an_availability_is_shown_and_charted_by_what_it_lacks(page):
    write(page, QUEUE)
    press(page, "Run", "tab")
    press(page, "Sweep")
    page.get_by_label("by the solver").check()
    enter(page, "#run", measure="P{#Queue < K}", over="K=10,20")
    press(page, "Start")
    expect(page.locator("#outcome td").last).to_have_text("1 - 4.768374e-7")
    expect(page.locator("#outcome .chart")).to_contain_text(re.compile("1e-7.*1 - value"))
