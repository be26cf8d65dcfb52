"""Releasing, checking and grading homework. The `sdelab homework` commands are its interface.

========= ====================================================================================
release   `source` reads the solved notebook, and `release` makes the students' version.
check     `repair` puts a student's answers into a sound copy. `runner` runs it, in a `scratch`
          Python that forgives Colab's `leftovers`, and keeps the `outputs`.
grade     `grading` does that for the `submissions`, which are `uploads` shared out by their
          `names`. `reports` adds the `marks` entered by hand, writes the `pages`, notes
          `similar` answers, and brings the `ledger` up to date.
return    `hand_back` fills in the platform's `gradebook` from the ledger.
========= ====================================================================================
"""
