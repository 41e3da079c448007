#!/usr/bin/env python3
"""Print streams/marketplace/events.csv: an invented marketplace with some schemes mixed in."""

import random

EVENTS = 3000
START = 1_735_722_000
ENDS = {"PAYS": "Account", "USES": "Device", "RUNS": "Shop", "REVIEWS": "Shop"}

rng = random.Random(1)


def add(src: str, label: str, dst: str, amount: int | str = "", stars: int | str = "") -> str:
    return f"add,{src},{dst},{label},Account,{ENDS[label]},{amount},{stars}"


def episode() -> list[str]:
    """The rows of one piece of activity, in order and without their times."""
    a, b, c = (f"u{n}" for n in rng.sample(range(200), 3))
    device, shop = f"d{rng.randrange(150)}", f"s{rng.randrange(30)}"
    large = rng.randrange(700, 5000)
    ring = [add(a, "PAYS", b, large), add(b, "PAYS", c, large - 40), add(c, "PAYS", a, large - 90)]
    shared = [add(a, "USES", device), add(b, "USES", device), add(a, "PAYS", b, 80)]
    bribe = [add(a, "RUNS", shop), add(a, "PAYS", b, 15), add(b, "REVIEWS", shop, stars=5)]
    ordinary = [
        [add(a, "PAYS", b, rng.randrange(5, 600))],
        [add(a, "USES", device)],
        [add(a, "REVIEWS", shop, stars=rng.randint(1, 5))],
    ]
    schemes = [ring, shared, [*shared, f"remove,{b},{device},USES,,,,"], bribe]
    return rng.choices(ordinary + schemes, weights=[50, 22, 20, 2, 2, 2, 2])[0]


def main() -> None:
    print("ts,id,op,src,dst,label,src_label,dst_label,amount,stars")
    running = [episode() for _ in range(8)]
    for second in range(EVENTS):
        turn = rng.randrange(len(running))
        row = running[turn].pop(0)
        # An account uses a device or it does not, but each payment and review is an edge of its own.
        edge_id = f"t{second}" if ",PAYS," in row or ",REVIEWS," in row else ""
        print(f"{START + second},{edge_id},{row}")
        running[turn] = running[turn] or episode()


if __name__ == "__main__":
    main()
