# `make` builds build/rdc and build/rdrun. The README describes the other targets.
VERSION := 0.1.0
BUILD ?= build
SHARED ?= ../shared
PYTHON ?= /usr/bin/python3
CFLAGS ?= -O2 -g

PACKAGES := libtiff-4 libpng jansson libxml-2.0 nlopt lapacke libsbml
WARNINGS := -Wall -Wextra -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wformat=2 -Wvla
FLAGS = -std=c11 -D_GNU_SOURCE -DRD_VERSION='"$(VERSION)"' -I. -I$(BUILD) -fopenmp \
        -ffp-contract=fast -fno-math-errno $(WARNINGS) $(SYSTEM_FLAGS) $(CPPFLAGS) $(CFLAGS)
MPI_LIBS := $(shell pkg-config --libs ompi-c 2>/dev/null)
SYSTEM_FLAGS := $(patsubst -I%,-isystem %,$(shell pkg-config --cflags $(PACKAGES) $(if $(MPI_LIBS),ompi-c) 2>/dev/null))
LIBS := -Wl,--as-needed -ltcc -lsundials_kinsol -lsundials_cvodes -lsundials_nvecserial \
        $(shell pkg-config --libs $(PACKAGES) 2>/dev/null) -ldl -lm

GENERATED := $(if $(wildcard grammar/parser.y),$(BUILD)/grammar/parser.c $(BUILD)/grammar/lexer.c)
LIBRARY_SOURCES := $(filter-out compiler/main.c runtime/cli/%, \
                   $(wildcard grammar/*.c compiler/*.c compiler/*/*.c runtime/*/*.c))
CLI_SOURCES := $(filter-out runtime/cli/team_%,$(wildcard runtime/cli/*.c))
objects = $(patsubst %.c,$(BUILD)/%.o,$(1))
LIBRARY := $(BUILD)/librd.a
UNIT_TESTS := $(patsubst %.c,$(BUILD)/%,$(wildcard tests/unit/test_*.c))
LINK = $(CC) $(FLAGS) $(LDFLAGS) -o $@ $^ $(LIBS)

.PHONY: all unit-tests test test-outside clean
.SECONDARY:
all: $(BUILD)/rdc $(BUILD)/rdrun $(if $(MPI_LIBS),$(BUILD)/rdrun-mpi)

$(BUILD)/rdc: $(BUILD)/compiler/main.o $(LIBRARY)
	$(LINK)
$(BUILD)/rdrun: $(call objects,$(CLI_SOURCES) runtime/cli/team_single.c) $(LIBRARY)
	$(LINK)
$(BUILD)/rdrun-mpi: $(call objects,$(CLI_SOURCES) runtime/cli/team_mpi.c) $(LIBRARY)
	$(LINK) $(MPI_LIBS)
$(BUILD)/tests/unit/test_%: $(BUILD)/tests/unit/test_%.o $(LIBRARY)
	$(LINK) -lcmocka
$(LIBRARY): $(call objects,$(LIBRARY_SOURCES)) $(GENERATED:.c=.o)
	rm -f $@ && $(AR) rcs $@ $^

$(BUILD)/%.o: %.c | $(GENERATED)
	@mkdir -p $(@D)
	$(CC) $(FLAGS) -MMD -MP -c -o $@ $<
$(BUILD)/grammar/%.o: $(BUILD)/grammar/%.c | $(GENERATED)
	$(CC) $(FLAGS) -MMD -MP -c -o $@ $<
$(BUILD)/grammar/parser.c: grammar/parser.y
	@mkdir -p $(@D)
	bison -Wall -Werror --header=$(@:.c=.h) -o $@ $<
$(BUILD)/grammar/lexer.c: grammar/lexer.l
	@mkdir -p $(@D)
	flex --header-file=$(@:.c=.h) -o $@ $<

# Files built into the programs by RD_EMBED, which the compiler's dependency lists do not show.
$(call objects,$(wildcard compiler/emit/*.c)): runtime/abi.h $(wildcard compiler/*/*.inc)
$(call objects,$(wildcard runtime/report/*.c)): $(wildcard runtime/report/page/*)

unit-tests: $(UNIT_TESTS)
PYTEST = RD_BUILD=$(abspath $(BUILD)) RD_SHARED=$(abspath $(SHARED)) $(PYTHON) -m pytest -q
test: all unit-tests
	@$(PYTEST) tests --ignore=tests/outside --ignore=tests/bench
test-outside: all
	@$(PYTEST) tests/outside

clean:
	rm -rf $(BUILD)

-include $(shell find $(BUILD) -name '*.d' 2>/dev/null)
