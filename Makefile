# make               builds build/rdc and build/rdrun
# make demo          simulates a FRAP movie and fits it
# make test          runs the tests; test-outside runs those on the data in $(SHARED)
# make setup         installs the system packages for a build; demo and test do so themselves
# The included files add lint, sanitize and fuzz; bench and study; and install, uninstall, dist and deb.
VERSION := 0.1.0
BUILD ?= build
SHARED ?= ../shared
PYTHON ?= /usr/bin/python3
CFLAGS ?= -O2 -g
OBJCOPY ?= objcopy
JOBS ?= $(shell nproc)

PACKAGES := libtiff-4 libpng jansson libxml-2.0 nlopt lapacke blas zlib libsbml
WARNINGS := -Wall -Wextra -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wformat=2 -Wvla
FLAGS = -std=c11 -D_GNU_SOURCE -DRD_VERSION='"$(VERSION)"' -I. -I$(BUILD) -fopenmp \
        -ffp-contract=fast -fno-math-errno $(WARNINGS) $(SYSTEM_FLAGS) $(CPPFLAGS) $(CFLAGS)
MPI_LIBS := $(shell pkg-config --libs ompi-c 2>/dev/null)
SYSTEM_FLAGS := $(patsubst -I%,-isystem %,$(shell pkg-config --cflags $(PACKAGES) $(if $(MPI_LIBS),ompi-c) 2>/dev/null))
OTHER_LIBS := -lsundials_kinsol -lsundials_cvodes -lsundials_nvecserial -lstdc++ -ldl -lm
LIBS := -Wl,--as-needed $(shell pkg-config --libs $(PACKAGES) 2>/dev/null) -ltcc $(OTHER_LIBS)

GENERATED := $(BUILD)/grammar/parser.c $(BUILD)/grammar/lexer.c
LIBRARY_SOURCES := $(filter-out compiler/cli/% runtime/cli/%, \
                   $(wildcard grammar/*.c compiler/*/*.c runtime/*/*.c runtime/*/*/*.c runtime/*/*.cpp))
CLI_SOURCES := $(filter-out runtime/cli/team_%,$(wildcard runtime/cli/*.c))
objects = $(patsubst %,$(BUILD)/%.o,$(basename $(1)))
LIBRARY := $(BUILD)/librd.a
UNIT_TESTS := $(patsubst %.c,$(BUILD)/%,$(wildcard tests/unit/test_*.c))
LINK = $(CC) $(FLAGS) $(LDFLAGS) -o $@ $^ $(LIBS)

PROGRAMS := $(BUILD)/rdc $(BUILD)/rdrun $(if $(MPI_LIBS),$(BUILD)/rdrun-mpi)

# A target that installs packages builds in a second make, which asks pkg-config afresh.
PACKAGE_TOOL = CC='$(CC)' CPPFLAGS='$(CPPFLAGS)' PYTHON='$(PYTHON)' .make/packages
NEED = $(PACKAGE_TOOL) install
SUBMAKE = $(MAKE) --no-print-directory $(if $(filter -j%,$(MAKEFLAGS)),,-j$(JOBS))

.PHONY: all setup demo unit-tests test-programs test test-outside clean
.SECONDARY:
.DELETE_ON_ERROR:
all: $(PROGRAMS) $(BUILD)/librdrun.a

$(BUILD)/rdc: $(BUILD)/compiler/cli/main.o $(LIBRARY)
	$(LINK)
$(BUILD)/rdrun: $(call objects,$(CLI_SOURCES) runtime/cli/team_single.c) $(LIBRARY)
	$(LINK)
$(BUILD)/rdrun-mpi: $(call objects,$(CLI_SOURCES) runtime/cli/team_mpi.c) $(LIBRARY)
	$(LINK) $(MPI_LIBS)
$(BUILD)/tests/unit/test_%: $(BUILD)/tests/unit/test_%.o $(LIBRARY)
	$(LINK) -lcmocka
$(BUILD)/tests/unit/test_likelihood: LIBS += -Wl,--wrap=rd_evaluate
$(LIBRARY): $(call objects,$(LIBRARY_SOURCES)) $(GENERATED:.c=.o)
	rm -f $@ && $(AR) rcs $@ $^

# The library for users. A static libtcc has hundreds of global names, such as `load` and `file`,
# that would clash with a program's own. So it is joined with its one caller, and they are made local.
JOIN_TCC = $(CC) $(filter -L%,$(LDFLAGS)) -r -nostdlib
STATIC_TCC = $(shell $(JOIN_TCC) -o /dev/null -l:libtcc.a 2>/dev/null && echo -l:libtcc.a)
$(BUILD)/librdrun.a: $(LIBRARY) $(BUILD)/with-tcc/jit.o
	cp $< $@ && $(AR) rs $@ $(BUILD)/with-tcc/jit.o
$(BUILD)/with-tcc/jit.o: $(BUILD)/runtime/jit/jit.o
	@mkdir -p $(@D)
	$(JOIN_TCC) -Wl,-d -o $@ $< $(STATIC_TCC)
	$(OBJCOPY) --wildcard --keep-global-symbol='rd_*' $@
$(BUILD)/runtime/jit/jit.o: FLAGS += -fno-lto

$(BUILD)/%.o: %.c | $(GENERATED)
	@mkdir -p $(@D)
	$(CC) $(FLAGS) -MMD -MP -c -o $@ $<
# The adapter for Boost.Math. Templates leave global names, which are made local like libtcc's.
# gcc's "unique" symbols could not be.
NO_UNIQUE = $(shell $(CC) -fno-gnu-unique -E -x c /dev/null >/dev/null 2>&1 && echo -fno-gnu-unique)
CXX_FLAGS = -std=c++14 -I. $(NO_UNIQUE) -Wall -Wextra -Wshadow $(CPPFLAGS) $(CFLAGS)
$(BUILD)/%.o: %.cpp | $(GENERATED)
	@mkdir -p $(@D)
	$(CC) $(CXX_FLAGS) -fno-lto -MMD -MP -MT $@ -MF $(@:.o=.d) -c -o $@.global $<
	$(CC) -r -nostdlib -Wl,--force-group-allocation -o $@ $@.global
	$(OBJCOPY) --wildcard --keep-global-symbol='rd_*' $@
$(BUILD)/grammar/%.o: $(BUILD)/grammar/%.c | $(GENERATED)
	$(CC) $(FLAGS) -MMD -MP -c -o $@ $<
$(BUILD)/grammar/parser.c: grammar/parser.y | $(BUILD)/grammar
	bison -Wall -Werror --header=$(@:.c=.h) -o $@ $<
$(BUILD)/grammar/lexer.c: grammar/lexer.l | $(BUILD)/grammar
	flex --header-file=$(@:.c=.h) -o $@ $<
# Every build starts here, so this is where to say what is missing.
$(BUILD)/grammar:
	@$(PACKAGE_TOOL) check build
	@mkdir -p $@

# Files built into the programs by RD_EMBED, which the compiler's dependency lists do not show.
$(call objects,$(wildcard compiler/emit/*.c)): runtime/abi.h $(wildcard compiler/*/*.inc)
$(call objects,$(wildcard runtime/report/*.c)): $(wildcard runtime/report/page/*)

setup:
	@$(NEED) build blas

demo: setup
	@echo Building in $(BUILD)
	+@$(SUBMAKE) -s $(BUILD)/rdc $(BUILD)/rdrun
	@rm -rf $(BUILD)/demo
	@RD_BUILD='$(abspath $(BUILD))' examples/frap/run $(BUILD)/demo

TEST_PYTHON = $(PYTHON)
# Tests run side by side, so their idle threads must sleep rather than spin.
PYTEST = RD_BUILD='$(abspath $(BUILD))' RD_SHARED='$(abspath $(SHARED))' RD_CFLAGS='$(CFLAGS)' \
         OMP_WAIT_POLICY=passive $(TEST_PYTHON) -m pytest -q -n auto --maxprocesses 8 $(PYTEST_OPTIONS)
unit-tests: $(UNIT_TESTS)
test-programs: all unit-tests manuals
test:
	@$(NEED) build blas test
	@echo Building in $(BUILD)
	+@$(SUBMAKE) -s test-programs
	@$(PYTEST) tests --ignore=tests/outside --ignore=tests/bench
test-outside: TEST_PYTHON = $(BUILD)/simulators/bin/python
test-outside:
ifeq ($(wildcard $(SHARED)/cases),)
	@echo "Skipped: these tests read the cases in $(SHARED), which is not there. Set SHARED=FOLDER."
else
	@$(NEED) build blas test venv
	@echo Building in $(BUILD)
	+@$(SUBMAKE) -s all $(BUILD)/simulators/installed
	@$(PYTEST) tests/outside
endif

# Python environments from PyPI. Each names its list of packages as a prerequisite.
$(BUILD)/%/installed:
	@echo "Installing $^ from PyPI into $(@D)"
	@$(PYTHON) -m venv $(@D) && $(@D)/bin/pip install -q -r $^ && touch $@
$(BUILD)/simulators/installed: tests/outside/requirements.txt

clean:
	rm -rf $(BUILD)

include .make/checks.mk tests/bench/bench.mk .packaging/install.mk
-include $(wildcard $(foreach top,grammar compiler runtime tests,$(BUILD)/$(top)/*.d $(BUILD)/$(top)/*/*.d \
         $(BUILD)/$(top)/*/*/*.d))
