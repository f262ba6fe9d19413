# Checks for developers: lint, strict, sanitize, races and fuzz. .ci/run runs them all.
# Each build with other flags has its own folder inside $(BUILD).
C_FILES = $(shell find grammar compiler runtime tests $(wildcard examples) \( -name '*.[ch]' -o -name '*.cpp' \) \
                  -not -name '*.rd.c' -not -path '*/fixtures/*')
SCRIPTS = .ci/run .make/packages .packaging/deb .packaging/completion.bash
# -g1 gives the lines of a stack trace, and compiles faster than -g.
SANITIZERS := -O1 -g1 -fno-omit-frame-pointer -fsanitize=address,undefined -fno-sanitize-recover=all
TOOLS = $(BUILD)/tools
# The analyser follows a function's paths until it has taken this many steps. A function with loops
# uses up any number, so clang's own 225000 takes four times as long.
TIDY_STEPS ?= 25000
FUZZ ?= $(patsubst tests/fuzz/fuzz_%.c,%,$(wildcard tests/fuzz/fuzz_*.c))
FUZZ_OPTIONS ?= -max_total_time=600

.PHONY: lint lint-format lint-tidy lint-python lint-shell strict sanitize sanitize-programs
.PHONY: races fuzz fuzz-run
lint:
	@$(NEED) build test venv lint clang
	+@$(SUBMAKE) --keep-going --output-sync lint-format lint-python lint-shell lint-tidy
lint-format:
	@clang-format --dry-run -Werror $(C_FILES)
lint-shell:
	@shellcheck --shell=bash $(SCRIPTS)
lint-python: $(TOOLS)/installed
	$(TOOLS)/bin/ruff check --no-cache .
	$(TOOLS)/bin/ruff format --no-cache --check .
	$(TOOLS)/bin/mypy --config-file .make/mypy.ini --cache-dir $(BUILD)/mypy \
	    $(shell find tests/bench $(wildcard examples) -name '*.py')
$(TOOLS)/installed: .make/tools.txt

# One target a file, so that they run in parallel: make tidy/runtime/geometry/grid.c
lint-tidy: $(addprefix tidy/,$(filter %.c,$(C_FILES)))
tidy/%: | $(GENERATED)
	@clang-tidy --quiet $* -- $(FLAGS) -Iruntime/api -fno-caret-diagnostics \
	    -Xclang -analyzer-config -Xclang max-nodes=$(TIDY_STEPS)

strict:
	@$(NEED) build test
	+@$(SUBMAKE) BUILD=$(BUILD)/strict CFLAGS='-O2 -Werror' test-programs bench-programs
sanitize:
	+@$(SUBMAKE) BUILD=$(BUILD)/sanitize CFLAGS='$(SANITIZERS)' test
sanitize-programs:
	@$(NEED) build test
	+@$(SUBMAKE) -s BUILD=$(BUILD)/sanitize CFLAGS='$(SANITIZERS)' test-programs
# LLVM's OpenMP tells the sanitizer of its own synchronisation; GCC's does not.
races: override BUILD := $(BUILD)/races
races:
	@$(NEED) build test clang
	+@$(SUBMAKE) -s BUILD=$(BUILD) CC=clang CFLAGS='-O1 -g1 -w -fsanitize=thread' $(BUILD)/rdrun
	@TSAN_OPTIONS=ignore_noninstrumented_modules=1 $(PYTEST) tests/solve/test_threads.py

# The corpus and any finding are kept in $(BUILD)/fuzz/NAME.
fuzz:
	@$(NEED) build test clang
	+@$(SUBMAKE) --output-sync BUILD=$(BUILD)/fuzz CC=clang \
	    CFLAGS='$(SANITIZERS) -fsanitize=fuzzer-no-link -w' fuzz-run
fuzz-run: $(addprefix fuzz/,$(FUZZ))
fuzz/%: $(BUILD)/tests/fuzz/fuzz_%
	$(PYTHON) tests/fuzz/seeds.py $* $(BUILD)/$*/corpus
	cd $(BUILD)/$* && { $(abspath $<) -timeout=20 $(FUZZ_OPTIONS) corpus >log 2>&1 && tail -1 log \
	    || { tail -80 log; false; }; }
$(BUILD)/tests/fuzz/fuzz_%: $(BUILD)/tests/fuzz/fuzz_%.o $(LIBRARY)
	$(LINK) -fsanitize=fuzzer
