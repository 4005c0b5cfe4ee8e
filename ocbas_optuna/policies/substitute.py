"""One design for a caller that cannot run the planned one, because some factors are set."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..decision.question import Question
from ..inference.estimates import Estimates
from ..inputs.designs import Params
from ..inputs.spaces import Space
from ..models.breeding import Breeder
from ..models.frame import Frame
from ..models.guided import Guided
from ..models.surrogate import POOL, RADIUS, Surrogate
from ..models.threads import single_threaded
from .ballot import Ballot


@single_threaded
def substitute(
    question: Question, estimates: Estimates, part: Space, rng: np.random.Generator
) -> Params | None:
    """Return the winner of one draw of the posterior in this `part` of the space.

    It is None if that part is empty.
    """
    model = question.model
    assert isinstance(model, Guided)
    domain = replace(model.domain, space=part)
    points = Breeder(domain, Frame(domain), rng).spread(POOL // 8)
    points = points[part.allows(points)]
    if not len(points):
        return None
    is_opened = estimates.known.sum() >= domain.opening
    if not is_opened or (surrogate := model.surrogate(question.goal, estimates)) is None:
        return part.design(points[0])

    surrogate = _near_the_part(surrogate, part)
    good = surrogate.tried.points[surrogate.tried.order[: domain.opening]]
    # Their other factors may suit the part, or may have to move far.
    frames = surrogate.tuning.frame(domain), Frame(domain)
    near = (Breeder(domain, frame, rng).near(good, POOL // 4) for frame in frames)
    outlook = surrogate.outlook(*domain.split(np.vstack([points, *near])))
    ones = np.ones(outlook.count.size, dtype=bool)
    is_new = outlook.positions < 0
    among = is_new if estimates.is_noiseless and is_new.any() else ones
    (votes,) = Ballot(outlook, ~ones, ones, is_open=True).votes(outlook.draw(1, rng), among)
    # Random factors break a tie between winners.
    return part.design(outlook.points[(votes * rng.random(votes.size)).argmax()])


def _near_the_part(surrogate: Surrogate, part: Space) -> Surrogate:
    """Return the surrogate, or one fitted near `part` if the search has closed in elsewhere."""
    domain = surrogate.domain
    estimates = surrogate.estimates
    goal = surrogate.goal
    leader = surrogate.tried.points[surrogate.tried.order[:1]]
    if surrogate.tuning.frame(domain).distance(part.snapped(leader))[0] <= RADIUS / 2:
        return surrogate
    known = np.flatnonzero(estimates.known)[::-1]
    apart = np.abs(part.snapped(domain.points[known]) - domain.points[known])
    nearest = known[np.nansum(apart, axis=1).argsort(kind="stable")[: 2 * domain.opening]]
    good = nearest[goal.costs(estimates.mean)[0][nearest].argsort()]
    tuning = replace(surrogate.tuning, good=tuple(good.tolist()), elite=good.size, since=0)
    fits = Surrogate(domain, goal, estimates, replace(tuning, fits={})).retuned(10).fits
    return Surrogate(domain, goal, estimates, replace(tuning, fits=fits))
