from rig.modules.link_state import Event, State


def test_only_an_answered_poll_lets_commands_through_again():
    waiting = [state for state in State if state.needs_poll]
    assert {event for event in Event for state in waiting if not state.after(event).needs_poll} == {
        Event.POLL_ANSWERED
    }


def test_only_an_answer_makes_a_later_announcement_a_restart():
    silent = [state for state in State if not state.has_answered]
    assert {event for event in Event for state in silent if state.after(event).has_answered} == {
        Event.POLL_ANSWERED,
        Event.COMMAND_ANSWERED,
    }
