PYTHON ?= python3
SETUP := setup.py scripts/make_venv.py $(wildcard requirements/*.txt)

.PHONY: demo test lint

demo: .venv/.installed
	.venv/bin/uav-fusion demo $(ARGS)

# A sourced ROS brings pytest plugins that fail under a current pytest.
test: .venv/.installed-dev
	PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 .venv/bin/python -m pytest $(ARGS)

lint: .venv/.installed-dev
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

.venv/.installed: $(SETUP)
	$(PYTHON) scripts/make_venv.py
	@touch $@

.venv/.installed-dev: $(SETUP)
	$(PYTHON) scripts/make_venv.py dev
	@touch .venv/.installed $@
