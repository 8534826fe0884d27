PYTHON ?= python3
JOBS ?= 2
SETUP := setup.py scripts/make_venv.py $(wildcard requirements/*.txt)

.PHONY: demo test test-installs lint benchmarks

demo: .venv/.installed
	.venv/bin/uav-fusion demo $(ARGS)

# A sourced ROS brings pytest plugins that fail under a current pytest.
test: .venv/.installed-dev
	PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 .venv/bin/python -m pytest -p xdist -n $(JOBS) --dist worksteal -m 'not installs' $(ARGS)

test-installs: .venv/.installed-dev
	PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 .venv/bin/python -m pytest -m installs $(ARGS)

lint: .venv/.installed-dev
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

benchmarks: .venv-benchmarks/.installed
	.venv-benchmarks/bin/python benchmarks/all.py $(ARGS)

# The two builds of OpenCV share their files, so one must go before the other comes.
.venv-benchmarks/.installed: $(SETUP)
	$(PYTHON) -m venv --clear .venv-benchmarks
	.venv-benchmarks/bin/pip install --quiet --editable '.[ros]' -r requirements/benchmarks.txt
	.venv-benchmarks/bin/pip uninstall --quiet --yes opencv-python-headless
	.venv-benchmarks/bin/pip install --quiet opencv-contrib-python-headless
	@touch $@

.venv/.installed: $(SETUP)
	$(PYTHON) scripts/make_venv.py
	@touch $@

.venv/.installed-dev: $(SETUP)
	$(PYTHON) scripts/make_venv.py dev
	@touch .venv/.installed $@
