"""Numbers, dates, times and ids as people write them."""

from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from replan.solvers.model.errors import InputError
from replan.tables.model.dates import parse_date
from replan.tables.model.grid import EXCEL_EPOCH
from replan.tables.model.numbers import parse_number
from tests.tables.samples import ORDER_HEADERS, TIRES, at, codes, one_order, read, read_kind, refusal

END_OF_26_MARCH = at("2026-03-27T06:00")


def order(config=None, **cells):
    return read(config, orders=one_order(**cells)).case.orders[0]


@pytest.mark.parametrize(
    "due",
    [
        "2026-03-26",
        "2026/3/26",
        "26/3/2026",
        "3/26/2026",
        "26.03.2026",
        "26-03-26",
        "26/3/2569",
        "26/3/69",
        "๒๖/๓/๒๕๖๙",
        "2569-03-26",
        "20260326",
        "26-Mar-26",
        "26 March 2026",
        "Thu, Mar 26th, 2026",
        "26 มี.ค. 2569",
        "26 มีนาคม พ.ศ. 2569",
        "46107",
        "2026-03-26 00:00:00",
    ],
)
def test_a_due_date_is_the_end_of_that_production_day(due):
    assert order(due=due).due == END_OF_26_MARCH


@pytest.mark.parametrize(
    "due",
    [
        "2026-03-26 14:30",
        "26/3/2026 2:30 PM",
        "26/3/2569 14.30 น.",
        "2026-03-26T07:30:00Z",
        "2026-03-26T09:30:00.000+0200",
        "46107.6041666667",
        "1774510200",
        "1774510200000",
    ],
)
def test_a_due_time_is_kept(due):
    assert order(due=due).due == at("2026-03-26T14:30")


def test_midnight_is_a_time_where_other_rows_have_times():
    orders = read(orders=f"{ORDER_HEADERS}\n1,C,80,9,2026-03-27 00:00\n2,C,80,9,2026-03-27 12:00").case.orders
    assert orders[0].due == at("2026-03-27T00:00")


def test_a_stop_that_starts_at_a_time_may_end_at_midnight():
    def end(start):
        return read(stops=f"Start,End\n{start},2026-03-28 00:00").case.plant.calendar.stops[0].end

    assert end("2026-03-27 16:00") == at("2026-03-28T00:00")
    assert end("2026-03-27 00:00") == at("2026-03-29T06:00")


def test_a_mapped_header_keeps_its_period():
    machines = "Machine,Output (packs/h),Sizes,Size change (s),Wash,Both\nA,4800,80,90,15,55"
    config = {"columns": {"machines": {"tubes_per_min": "Output (packs/h)"}}}
    (machine,) = read(config, machines=machines).case.plant.machines
    assert (machine.tubes_per_min, machine.changeover_min.size) == (80, 1.5)


def test_the_buddhist_leap_day():
    assert order(due="29/2/2571").due == at("2028-03-01T06:00")


def test_an_ambiguous_date_is_settled_by_its_neighbours_or_the_setting():
    assert 'set date_order = "dmy" or "mdy"' in refusal(orders=one_order(due="3/4/2026"))
    assert order({"date_order": "mdy"}, due="3/4/2026").due == at("2026-03-05T06:00")
    assert order(due="3/4/2569").due == order(due="3.4.2026").due == at("2026-04-04T06:00")
    two = one_order(due="3/4/2026") + "2;C;80;9;26/3/2026\n"
    assert read(orders=two).case.orders[0].due == at("2026-04-04T06:00")
    assert "ambiguous" in refusal(orders=two + "3;C;80;9;3/26/2026\n")
    assert 'does not fit the setting date_order = "mdy"' in refusal({"date_order": "mdy"}, orders=two)


def test_another_table_settles_a_date_with_a_warning():
    tabled = read(mixes="Formula,kg,Ready\nC,1000,3/4/2026 9:00")
    assert tabled.case.mixes[0].ready == at("2026-04-03T09:00")
    assert "read as 3 April 2026" in tabled.warnings[0].message


@pytest.mark.parametrize("kg", ["1,421", "1.421"])
def test_an_ambiguous_number_is_settled_by_its_neighbours_or_the_setting(kg):
    assert 'set decimal = "." or ","' in refusal(orders=one_order(kg=kg))
    mark, other = kg[1], ".,".replace(kg[1], "")
    assert order({"decimal": mark}, kg=kg).kg == 1.421
    assert read(orders=one_order(kg=kg) + f"2;C;80;9{other}5;2026-03-26").case.orders[0].kg == 1421
    assert read(orders=one_order(kg=kg), settings=f'Decimal,"{other}"').case.orders[0].kg == 1421


def test_where_commas_separate_cells_a_comma_groups_thousands_with_a_warning():
    tabled = read(orders=f'{ORDER_HEADERS}\n1,C,80,"1,421",2026-03-26')
    assert (tabled.case.orders[0].kg, codes(tabled)) == (1421, ["ambiguous"])


@pytest.mark.parametrize(
    "kg", ["1,2,3", "12 34", "1.2.3", "inf", "1e999", "9 pcs", "ca. 9", "(9)", "9-", "9%", "9+1"]
)
def test_a_doubtful_number_is_refused(kg):
    assert f"(got '{kg}')" in refusal(orders=one_order(kg=kg))


@pytest.mark.parametrize(
    "name", ["300545291", "300545291.0", "3.00545291E+08", "300,545,291", '="300545291"']
)
def test_an_id_that_became_a_number_is_restored(name):
    assert order(name=name).id == "300545291"


def test_ids_keep_their_form_and_lost_digits_are_refused():
    assert [order(name=name).id for name in ("007", "12E3", "1.10")] == ["007", "12E3", "1.10"]
    assert "rounded this id" in refusal(orders=one_order(name="3.00545E+08"))


def test_an_id_is_one_id_in_any_case_and_without_its_zeros():
    tabled = read(orders=one_order(name="007", formula="c"), running="Machine,Order,Tank,Formula\na,7,T1,C")
    (state,) = tabled.case.machines
    assert (state.id, state.order, state.tank, tabled.case.orders[0].formula) == ("A", "007", "T1", "C")
    assert set(codes(tabled)) == {"spelling"}


@pytest.mark.parametrize("clock", ["18:30", "6:30 pm", "18.30", "18:30:00", "1830", "0.770833333"])
def test_a_time_in_its_own_column(clock):
    (mix,) = read(mixes=f"Mixer,Date,Finish Time,Formula,kg\nM,26/3/2026,{clock},C,9").case.mixes
    assert (mix.id, mix.ready) == ("M-0326-1830", at("2026-03-26T18:30"))


@pytest.mark.parametrize("sizes", ["40 80", "40, 80", "40,80", "40/80", "40 g; 80 g"])
def test_a_list_of_sizes(sizes):
    machines = f'Machine,Speed (pcs/h),Sizes,Size change,Wash (h),Both\nA,4800,"{sizes}",0:40,0.25,55'
    (machine,) = read(machines=machines).case.plant.machines
    assert (machine.sizes_g, machine.tubes_per_min) == ((40, 80), 80)
    assert machine.changeover_min.model_dump() == {"size": 40, "formula": 15, "both": 55}


@given(st.integers(0, 10**10), st.sampled_from([".,", ",.", ", ", ".'"]))
def test_numbers_read_back_in_any_convention(hundredths, marks):
    text = f"{hundredths / 100:,.2f}".translate(str.maketrans(".,", marks))
    assert parse_number(text, marks[0]) == (hundredths / 100, "")


@given(st.dates(date(2000, 1, 1), date(2099, 12, 31)), st.sampled_from([0, 543]), st.sampled_from("/-."))
def test_dates_read_back_in_either_era(day, era, mark):
    assert parse_date(f"{day.day}{mark}{day.month}{mark}{day.year + era}", "dmy", EXCEL_EPOCH, 2026) == day


@pytest.mark.parametrize("price", ["$1200", "฿1,200", "$ 1,200.00", "1.200,00 €", "1,200 บาท", "THB 1200"])
def test_a_price_may_have_its_currency(price):
    assert read(settings=f"Late order;{price}").case.plant.costs.late_order == 1200


def test_a_header_may_name_any_currency():
    assert read(settings="Late order (SEK);12").case.plant.costs.late_order == 12


def test_a_currency_is_for_prices_alone_and_is_never_converted():
    assert "not a number" in refusal(orders=one_order(kg="$900"))
    assert "ambiguous" in refusal(settings="Late order;1,200 €")
    assert "row 2, column B 'Late per hour': in another" in refusal(
        settings="Late order;$5\nLate per hour;฿9"
    )


@pytest.mark.parametrize("width", ["96 1/2", '96-1/2"', "96½", "96 8/16 in"])
def test_inches_may_have_a_fraction(width):
    orders = f'Order;Sheets;Thickness;Width;Length\n1;5;1/4";{width};50'
    (order,) = read_kind("glass", orders=orders).case.orders
    assert (order.sheet_width_in, order.thickness_mm) == (96.5, 6.35)
    with pytest.raises(InputError, match="a fraction is read only in inches"):
        read_kind("glass", orders=orders.replace('1/4"', "1/4"))


@pytest.mark.parametrize(("rims", "read_as"), [("20 22 1/2", (20, 22.5)), ("15/16/22½", (15, 16, 22.5))])
def test_a_half_in_a_list_is_no_item(rims, read_as):
    (machine,) = read_kind("tires", **TIRES | {"machines": f"Machine,Rims\nM1,{rims}"}).case.plant.machines
    assert machine.rims_in == read_as
