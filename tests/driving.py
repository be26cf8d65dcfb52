"""Work the explorers as a student would. The lessons' kernels run this file too."""

from IPython.display import DisplayHandle

from sdelab.plotting import explorer


def drive(made):
    """Try both ends of each slider, each item of each menu, and the button."""
    first = made.frame

    def check(action, moved=True):
        if made.error or made.frame.warned:
            problem = repr(made.error) if made.error else "; ".join(made.frame.warned)
            raise AssertionError(f"{action} ({made.settings()}): {problem}") from made.error
        if moved and made.frame.png == first.png:
            raise AssertionError(f"{action} ({made.settings()}) left the picture unchanged.")

    check("The first drawing", moved=False)
    for name, control in made.controls.items():
        widget, last = made.inputs[name], len(control.values) - 1
        start = widget.index
        for index in (0, last) if control.slides else range(last + 1):
            if index != start:
                widget.index = index
                check(f"Moving {name}")
        widget.unobserve(made.redraw, "index")  # going back needs no drawing
        widget.index = start
        widget.observe(made.redraw, "index")
    if made.button:
        made.button.click()
        check("A new random draw")
        made.seed -= 1
    made.frame = first
    made.publish(DisplayHandle.update)


def drive_all():
    """Drive every explorer made in this process, and return how many there are."""
    for made in explorer._explorers:
        drive(made)
    return len(explorer._explorers)
