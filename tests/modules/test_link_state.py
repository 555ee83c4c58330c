from rig.modules.link_state import LinkEvent, State


def test_only_an_answered_poll_lets_commands_through_again():
    waiting = [state for state in State if state.needs_poll]
    assert {event for event in LinkEvent for state in waiting if not state.after(event).needs_poll} == {
        LinkEvent.POLL_ANSWERED
    }


def test_only_an_answer_makes_a_later_announcement_a_restart():
    silent = [state for state in State if not state.has_answered]
    assert {event for event in LinkEvent for state in silent if state.after(event).has_answered} == {
        LinkEvent.POLL_ANSWERED,
        LinkEvent.COMMAND_ANSWERED,
    }
