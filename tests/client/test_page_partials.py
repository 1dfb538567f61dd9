"""The page's partials, in a real browser."""


def test_stable_and_tentative_words_look_different(visit, server):
    script = """async () => {
        const { showLatest } = await import("/client/view.js");
        const timed = (text) => text.split(" ").map((word, at) => ({ word, start: at, end: at + 1 }));
        const [text, display] = ["ask doctor brown", "Ask Dr. Brown"];
        const words = { words: timed(text), display_words: timed(display), stable: 2 };
        showLatest("both", { type: "partial", text, display, ...words });
        const line = document.querySelector("#both-text");
        const nodes = [line, line.querySelector(".stable")];
        return nodes.map((node) => [node.textContent, getComputedStyle(node).fontStyle]);
    }"""
    assert visit(server).evaluate(script) == [["Ask Dr. Brown", "italic"], ["Ask Dr.", "normal"]]
