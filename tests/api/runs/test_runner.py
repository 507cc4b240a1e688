"""Every way to solve many cases gives what `solve` gives, from the data that the problem owns."""

import pickle
from concurrent.futures import Executor, Future

import pytest
from helpers import solved

import ncp_cli as ncp
from ncp_cli.api.runs import workers

MARKET = "param c = 3\nvar p, a, b start 1\np perp a + b >= 10 - p\na perp c >= p\nb perp 3 >= p"


def test_every_point_has_the_notes_of_solve():
    problem = ncp.parse(MARKET)
    values = [2, 3, 4]
    alone = [ncp.solve(problem, params={"c": value}) for value in values]
    assert [len(result.notes) for result in alone] == [0, 1, 0]
    for results in (ncp.sweep(problem, {"c": values}), ncp.solve_many(problem, {"c": values})):
        assert [(r.message, r.notes) for r in results] == [(r.message, r.notes) for r in alone]


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_sweep_shows_its_notes(cli, folder, jobs):
    (folder / "m.txt").write_text(MARKET)
    words = ["sweep", "m.txt", "--vary", "c=2,3,4", "--jobs", jobs]
    rows = cli(*words, "--json").json["rows"]
    assert [[note["kind"] for note in row["notes"]] for row in rows] == [[], ["not_unique"], []]
    assert "not unique" in cli(*words).out


def test_a_name_is_in_a_result():
    result = solved("param c = 1\nx perp x - c\nreport twice = 2*x")
    assert "x" in result and "twice" in result and "y" not in result


class Remote(Executor):
    """One worker that shares no memory with the caller."""

    def __init__(self):
        self.sizes = []

    def submit(self, work, errand):
        sent = pickle.dumps(errand)
        self.sizes.append(len(sent))
        future = Future()
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(workers, "_OWN", {})
            future.set_result(work(pickle.loads(sent)))
        return future


def item(data, place):
    return data[place]


def test_data_travel_once_and_serve_one_run():
    executor = Remote()
    for first in (0, 7):
        data = list(range(first, first + 10_000))
        places = iter(range(100))
        found = workers.completed_with(executor, data, item, lambda places=places: next(places, None))
        assert dict(found) == {place: first + place for place in range(100)}
    assert sum(size > 10_000 for size in executor.sizes) == 2


def test_the_notes_of_a_point_do_not_depend_on_where_the_sweep_came_from():
    """At p = -1, x = 0 is a local minimum, and a descent from the last solution runs off without end."""
    problem = ncp.parse("param p = 1\nvar x\nminimize p*x^2 + (0.1 - p - abs(p))*x")
    point = ncp.sweep(problem, {"p": [1000, -1]})[-1]
    alone = ncp.solve(problem, params={"p": -1})
    assert (point.x, point.message, point.notes) == (alone.x, alone.message, alone.notes)


def test_a_constant_of_params_is_zero_for_a_case_as_it_is_in_the_file():
    problem = ncp.parse("param p = 1\nvar x, y <= 3\nx perp sqrt(x + p) - x - p\ny perp 1 - p - 2*x")
    for result in (ncp.solve(problem), ncp.solve_many(problem, {"p": [1, 1]})[0]):
        assert [note.names for note in result.notes] == [["y"]]
