import random

from hypothesis import strategies as st


def baskets(lowest=-6, items=9):
    basket = st.dictionaries(
        st.integers(0, items - 1), st.integers(lowest, 9), min_size=1, max_size=8
    )
    return st.lists(basket, min_size=1, max_size=14)


@st.composite
def questions(draw):
    items = st.lists(st.integers(0, 8), max_size=2, unique=True)
    optional = {
        "min_utility": st.integers(1, 50),
        "top_k": st.integers(1, 25),
        "min_length": st.integers(1, 3),
        "max_length": st.integers(3, 6) | st.integers(1, 2),
        "min_support": st.integers(1, 3),
        "contains": items,
        "exclude": items,
    }
    question = draw(st.fixed_dictionaries({}, optional=optional))
    question |= draw(st.sampled_from([{}, {"closed": True}, {"maximal": True}]))
    if "max_length" in question:
        question["min_length"] = min(question.get("min_length", 1), question["max_length"])
    question["exclude"] = [
        i for i in question.get("exclude", []) if i not in question.get("contains", [])
    ]
    return question


def random_baskets(seed, count, items, longest, lowest=1):
    """Skewed, so that some items are common and many are rare."""
    source = random.Random(seed)
    weights = [1 / (item + 3) for item in range(items)]
    return [
        {
            item: source.randint(lowest, 9)
            for item in source.choices(range(items), weights, k=source.randint(1, longest))
        }
        for _ in range(count)
    ]
