"""Summaries of a sequence whose pieces come in any order. The sequence transforms run these."""

from . import pieces
from .borders import Plan, Share, Survey, best_period, shares_of
from .coverage import BrokenSequenceError, Checked
from .first_difference import BlockValues, Mismatch, Suspect, TwoSequences, first_mismatch
from .mismatches import Mismatches, Question
from .period_check import PeriodCheck
from .pieces import EMPTY, MAX_LENGTH, Again, Blank, Counted, Piece, Summary, joined, piece_of
from .search import borders_of, starts_of, substring_ids
from .tallies import PeriodTallies, Ranking

__all__ = [
    "EMPTY",
    "MAX_LENGTH",
    "Again",
    "Blank",
    "BlockValues",
    "BrokenSequenceError",
    "Checked",
    "Counted",
    "Mismatch",
    "Mismatches",
    "PeriodCheck",
    "PeriodTallies",
    "Piece",
    "Plan",
    "Question",
    "Ranking",
    "Share",
    "Summary",
    "Survey",
    "Suspect",
    "TwoSequences",
    "best_period",
    "borders_of",
    "first_mismatch",
    "joined",
    "piece_of",
    "pieces",
    "shares_of",
    "starts_of",
    "substring_ids",
]
