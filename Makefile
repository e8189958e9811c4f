# make.py has the tasks, so that a computer without make runs the same ones.
PYTHON ?= python3
TASKS := demo test test-all test-lowest lint docs install
export PIP_FLAGS PYTEST_FLAGS

.PHONY: $(TASKS)

$(TASKS):
	@$(PYTHON) make.py $@
