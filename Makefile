# Only the release profile is ever built: the dependencies take minutes to compile, and the tests
# do real arithmetic.

CARGO ?= cargo
PYTHON ?= python3
BENCH_ARGS ?=
TESTS ?=

FADI := target/release/fadi
DEMO := target/demo
SUITE := benches/suite
WRITERS := tests/writers
PAGES := tests/browser
EXAMPLES := $(patsubst examples/%.rs,target/release/examples/%,$(wildcard examples/*.rs))
VENV := .deps/venv
VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
RECORD := fixtures/release/$(VERSION)

# For work on the code: our own crates are compiled unoptimised and incrementally, over the release
# profile's dependencies. The results go to target/quick, so that target/release stays optimised.
QUICK := CARGO_BUILD_BUILD_DIR=$(CURDIR)/target CARGO_TARGET_DIR=$(CURDIR)/target/quick $(CARGO)
QUICK_FLAGS := --release $(foreach crate,fadi fadi-python,$(addprefix \
	--config=profile.release.package.$(crate).,opt-level=0 incremental=true codegen-units=256))

# cargo chooses its own number of jobs.
unexport MAKEFLAGS MFLAGS

# .cargo/config.toml sets this variable only where the environment has not.
ifdef PKG_CONFIG_PATH
export PKG_CONFIG_PATH := $(CURDIR)/.deps/openblas/lib/pkgconfig:$(PKG_CONFIG_PATH)
endif

.PHONY: build python wheel deps demo dist test test-tools reproduce lint bench bench-stages
.PHONY: test-command test-library test-python quick quick-test quick-python record check-install

build: deps
	$(CARGO) build --release

# The command, and the package in place for PYTHONPATH=python. With the examples, the dependencies get the features that
# the tests give them, and so are compiled once.
python: deps
	$(CARGO) build --release --workspace --lib --bins --examples
	install target/release/lib_fadi.so python/fadi/_fadi.abi3.so

# The examples are built for the same reason as above.
quick: deps
	$(QUICK) build $(QUICK_FLAGS) --bins --examples

quick-test: deps
	$(QUICK) test $(QUICK_FLAGS) --test cli -- $(TESTS)

quick-python: deps
	$(QUICK) build $(QUICK_FLAGS) --workspace --lib --examples
	install target/quick/release/lib_fadi.so python/fadi/_fadi.abi3.so

wheel: deps $(VENV)/wheel.stamp
	@scripts/install.sh patchelf
	scripts/wheel.sh $(VENV) target/wheels

deps:
	@scripts/install.sh openblas

demo: build
	rm -rf $(DEMO)
	$(FADI) simulate spiked -o $(DEMO)/data --rows 30000 --dimension 400 --spikes 50,25,12.5 --noise 1 --seed 1
	$(FADI) fit $(DEMO)/data -k 3 -o $(DEMO)/model.parquet

test-tools: $(VENV)/test.stamp
	@scripts/install.sh minio azurite time plink2 java chromium

# Its parts may run side by side, by `make --jobs`.
test: test-python test-command test-library

test-command: python test-tools
	$(CARGO) test --release --test cli --test reproduce

# The unit tests are compiled unoptimised, which spares a second optimised build of the library.
test-library: python
	$(QUICK) test $(QUICK_FLAGS) --lib
	$(CARGO) test --release --doc
	for example in $(EXAMPLES); do $$example || exit; done

test-python: python test-tools
	PYTHONPATH=python $(VENV)/bin/pytest --quiet -p no:cacheprovider $(WRITERS)
	PYTHONPATH=python $(VENV)/bin/pytest --quiet -p no:cacheprovider python/tests
	$(VENV)/bin/pytest --quiet -p no:cacheprovider $(PAGES)

# Records what this version does. fixtures/release/README.md describes the steps.
record: python test-tools
	@test -z "$$(git ls-files $(RECORD))" || { echo "$(RECORD) is committed. Raise the version first." >&2; exit 1; }
	test -d $(RECORD) || cp -R "$$(ls -d fixtures/release/[0-9]* | sort -V | tail -n 1)" $(RECORD)
	rm -rf $(RECORD)/stored $(RECORD)/python
	PYTHONPATH=python $(VENV)/bin/python python/tests/release.py
	FADI_RECORD=$(CURDIR)/$(FADI) $(CARGO) test --release --test cli -- release::

# The second clippy sees the other side of every feature: the library without the command, and without gs:// and az://.
lint: deps $(VENV)/lint.stamp
	$(CARGO) fmt --all --check
	$(CARGO) clippy --release --workspace --all-targets -- -D warnings
	$(CARGO) clippy --release --no-default-features --lib --examples -- -D warnings
	$(VENV)/bin/ruff check --no-cache $(SUITE) $(WRITERS) $(PAGES) python
	$(VENV)/bin/ruff format --no-cache --check $(SUITE) $(WRITERS) $(PAGES) python
	cd $(SUITE) && $(CURDIR)/$(VENV)/bin/mypy --cache-dir $(CURDIR)/target/mypy .
	cd python && $(CURDIR)/$(VENV)/bin/mypy --cache-dir $(CURDIR)/target/mypy fadi

bench: build python $(VENV)/bench.stamp
	@scripts/install.sh minio
	@scripts/install.sh time plink2 java || echo "Carrying on: benchmarks that need these tools cannot run." >&2
	$(VENV)/bin/python $(SUITE)/run.py $(BENCH_ARGS)

dist: build
	@scripts/install.sh patchelf
	scripts/dist.sh $(FADI) target/dist

# Installs from the archive, the wheel, the package and a git URL, each outside the checkout, and runs a fit.
# It borrows target/ for its dependencies, and at the end rebuilds the checkout's own binary there.
check-install: dist wheel
	CARGO=$(CARGO) PYTHON=$(PYTHON) scripts/check-install.sh target \
		target/dist/fadi-$(VERSION)-*.tar.gz "$$(ls -t target/wheels/fadi-$(VERSION)-*.whl | head -n 1)"
	$(CARGO) build --release

reproduce: deps
	$(CARGO) test --release --test reproduce -- --full

bench-stages: deps
	$(CARGO) bench

$(VENV)/bin/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/lint.stamp: | $(VENV)/bin/pip
	$(VENV)/bin/pip install --quiet ruff mypy numpy
	@touch $@

$(VENV)/wheel.stamp: | $(VENV)/bin/pip
	$(VENV)/bin/pip install --quiet 'maturin>=1.9.4,<2'
	@touch $@

$(VENV)/test.stamp: $(WRITERS)/requirements.txt $(PAGES)/requirements.txt | $(VENV)/bin/pip
	$(VENV)/bin/pip install --quiet $(addprefix --requirement ,$^)
	@touch $@

$(VENV)/bench.stamp: $(SUITE)/requirements.txt | $(VENV)/bin/pip
	$(VENV)/bin/pip install --quiet --requirement $<
	@touch $@
