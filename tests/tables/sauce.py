"""A synthetic sauce plant's week, as its planner would type it: no batch is scheduled by hand."""

import random

MONDAY = "2026-03-23T06:00:00+07:00"
FAMILIES = {
    "Ketchup": "Red",
    "Chilli": "Red",
    "Barbecue": "Dark",
    "Oyster": "Dark",
    "Mayonnaise": "Egg",
    "Tartare": "Egg",
}


def sauce_week(num_orders=60, num_tanks=12, seed=0):
    """The tables as CSV text, by name."""
    draw = random.Random(seed)
    orders = (
        f"SO-{4100 + n},{draw.choice(list(FAMILIES))},{draw.choice([250, 500, 1000])},"
        f"{draw.randint(8, 45) / 10},2026-03-{draw.randint(24, 27)}"
        for n in range(num_orders)
    )
    tanks = (f"T{n},{3 if n % 3 else 5},{'L1; L2' * (n <= 2)}" for n in range(1, num_tanks + 1))
    recipes = (
        f"{formula},{family},{'K3' * (family == 'Egg')},{'2' * (formula == 'Oyster')}"
        for formula, family in FAMILIES.items()
    )
    return {
        "orders": "\n".join(["Order,Recipe,Pack size (g),Qty (t),Due date", *orders]),
        "lines": "Line,Speed,Sizes,Size change,Formula change,Both\n"
        "L1,50,250 500,30,20,45\nL2,35,500 1000,30,20,45\nL3,30,250 500 1000,40,25,55",
        "tanks": "\n".join(["Tank,Capacity (t),Piped to", *tanks]),
        "mixers": "Kettle,Capacity (t),Min batch (t),Batch time (h),CIP (min),Pump rate (t/h),Last formula\n"
        "K1,5,1.5,2.5,40,15,Ketchup\nK2,3,1,2,30,15,Oyster\nK3,4,1,1.5,30,12,",
        "recipes": "\n".join(["Recipe,Family,Mixers,QC hold (h)", *recipes]),
        "washes": "From family,To family,Mixer wash (h),Tank wash (min)\n"
        "Egg,Egg,0.25,10\nEgg,,1.5,60\nDark,Red,1,",
        "shifts": "Shift,Start,End,Breaks\nEarly,06:00,14:00,10:00-10:30\nLate,14:00,22:00,18:00-18:30",
        "settings": "Time zone,Asia/Bangkok\nWorking days,mon-sat\nQC hold (h),1\nTank wash (min),30",
    }


def as_files(tables):
    return {f"{name}.csv": text.encode() for name, text in tables.items()}
