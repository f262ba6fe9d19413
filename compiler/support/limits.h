/* What a model may ask for. Each is far above real use, and low enough that a model past it is
 * refused within a second. docs/language.md lists them, and each has a test. */
#ifndef RDC_LIMITS_H
#define RDC_LIMITS_H

enum {
    RDC_MAX_SOURCE_BYTES = 4 << 20, /* all files together */
    RDC_MAX_SBML_BYTES = 64 << 20,
    RDC_MAX_TOKENS = 1000000,
    RDC_MAX_FILES = 1000,
    RDC_MAX_INCLUDE_DEPTH = 32,
    RDC_MAX_NAME_BYTES = 255,
    RDC_MAX_NESTING = 1000,  /* of operators, calls and lets, which are resolved by recursion */
    RDC_MAX_OPERANDS = 4096, /* of one expression: the runtime's RD_MAX_OPERANDS */
    RDC_MAX_SPECIES = 5000,
    RDC_MAX_REACTIONS = 20000, /* directions */
    RDC_MAX_COEFFICIENT = 1000,
    RDC_MAX_EXPERIMENTS = 10000,
    RDC_MAX_NODES = 1000000,  /* distinct operations, derivatives included */
    RDC_MAX_STEPS = 20000000, /* visits to them; bounds what sharing and experiments multiply */
    RDC_MAX_FACTOR = 2000000, /* non-zeros in the LU factors of the Jacobian */
    RDC_MAX_ERRORS = 100,     /* reported in one run; as many warnings */
    RDC_MAX_ARENA_MB = 1024
};

#endif
