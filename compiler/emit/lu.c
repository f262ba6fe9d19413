/* The LU factorisation and the two solves, row by row. L has a unit diagonal, and the diagonal of
 * `lu` holds the reciprocals of the pivots. Small systems are unrolled; large ones loop over index
 * tables, in lu_loops.inc, and do the same arithmetic. */
#include "compiler/emit/emit.h"
#include "runtime/base/embed.h"

RD_EMBED(rdc_lu_loops_text, "compiler/emit/lu_loops.inc");

enum { MOST_UNROLLED = 4000 }; /* operations in the factorisation and one solve */

typedef struct {
    rdc_arena *arena;
    const rdc_model *model;
    const rdc_factors *f;
    int *sources; /* per entry, its place in the Jacobian, or −1 */
    rdc_kernel kernel;
    rdc_text body;
    int size; /* of the piece in `body` */
} unroller;

static void end_piece(unroller *u) {
    if (u->size)
        RDC_PUSH(u->arena, u->kernel.pieces, rdc_string(&u->body));
    u->body = (rdc_text){.arena = u->arena};
    u->size = 0;
}

static void end_row(unroller *u, int row) {
    rdc_print(&u->body, "%s\n",
              rdc_c_comment(u->arena, u->model->species.items[u->f->species[row]].name.text));
    if (++u->size >= RDC_PIECE_SIZE)
        end_piece(u);
}

static void end_kernel(unroller *u, rdc_text *out, const char *name, const char *parameters) {
    end_piece(u);
    rdc_write_kernel(out, &(rdc_kernel){name, parameters, u->kernel.pieces});
    u->kernel = (rdc_kernel){0};
}

static void factor_row(unroller *u, int i) {
    const rdc_factors *f = u->f;
    rdc_text *out = &u->body;
    for (int e = f->starts[i]; e < f->starts[i + 1]; e++) {
        rdc_print(out, "    rd_value a%d = ", e);
        if (e == f->diagonal[i])
            rdc_print(out, "shift[ROW(%d)]", f->species[i]);
        else
            rdc_put(out, "rd_all(0.0)");
        if (u->sources[e] >= 0)
            rdc_print(out, " - jacobian[ROW(%d)]", u->sources[e]);
        rdc_put(out, ";\n");
    }
    for (int e = f->starts[i]; e < f->diagonal[i]; e++) {
        int k = f->columns[e], target = e;
        rdc_print(out, "    a%d *= lu[ROW(%d)];\n", e, f->diagonal[k]);
        for (int g = f->diagonal[k] + 1; g < f->starts[k + 1]; g++, u->size++) {
            while (f->columns[target] != f->columns[g])
                target++;
            rdc_print(out, "    a%d -= a%d * lu[ROW(%d)];\n", target, e, g);
        }
    }
    for (int e = f->starts[i]; e < f->starts[i + 1]; e++, u->size++)
        if (e != f->diagonal[i])
            rdc_print(out, "    lu[ROW(%d)] = a%d;\n", e, e);
    rdc_print(out, "    lu[ROW(%d)] = 1.0 / a%d;", f->diagonal[i], f->diagonal[i]);
    end_row(u, i);
}

/* Row i of L, or of U. */
static void solve_row(unroller *u, int i, bool is_upper) {
    const rdc_factors *f = u->f;
    int first = is_upper ? f->diagonal[i] + 1 : f->starts[i],
        past = is_upper ? f->starts[i + 1] : f->diagonal[i];
    if (first == past && !is_upper)
        return;
    rdc_print(&u->body, "    b[ROW(%d)] = %sb[ROW(%d)]", f->species[i], is_upper ? "(" : "",
              f->species[i]);
    for (int e = first; e < past; e++, u->size++)
        rdc_print(&u->body, "%s- lu[ROW(%d)] * b[ROW(%d)]",
                  (e - first) % 3 == 2 ? "\n        " : " ", e, f->species[f->columns[e]]);
    if (is_upper)
        rdc_print(&u->body, ") * lu[ROW(%d)]", f->diagonal[i]);
    rdc_put(&u->body, ";");
    end_row(u, i);
}

/* The same rows, as columns of the transpose. */
static void solve_column(unroller *u, int i, bool is_upper) {
    const rdc_factors *f = u->f;
    int first = is_upper ? f->diagonal[i] + 1 : f->starts[i],
        past = is_upper ? f->starts[i + 1] : f->diagonal[i];
    if (first == past && !is_upper)
        return;
    if (is_upper)
        rdc_print(&u->body, "    b[ROW(%d)] *= lu[ROW(%d)];", f->species[i], f->diagonal[i]);
    for (int e = first; e < past; e++, u->size++)
        rdc_print(&u->body, "%s    b[ROW(%d)] -= lu[ROW(%d)] * b[ROW(%d)];",
                  is_upper || e > first ? "\n" : "", f->species[f->columns[e]], e, f->species[i]);
    end_row(u, i);
}

static void write_loops(rdc_text *out, const unroller *u, int n) {
    const rdc_factors *f = u->f;
    int *species = RDC_NEW(u->arena, int, f->size);
    for (int e = 0; e < f->size; e++)
        species[e] = f->species[f->columns[e]];
    rdc_print(out, "\nenum { LU_ROWS = %d };\n", n);
    rdc_c_ints(out, "lu_start", f->starts, n + 1);
    rdc_c_ints(out, "lu_diagonal", f->diagonal, n);
    rdc_c_ints(out, "lu_species", species, f->size);
    int *pivots = RDC_NEW(u->arena, int, n);
    for (int i = 0; i < n; i++)
        pivots[f->species[i]] = i;
    rdc_c_ints(out, "lu_row", pivots, n);
    rdc_put(out, rdc_lu_loops_text);
}

static void write_call(rdc_text *out, const char *name, const char *parameters, const char *call) {
    rdc_write_kernel(out, &(rdc_kernel){name, parameters, {&call, 1, 1}});
}

void rdc_write_lu(rdc_text *out, const rdc_model *model, const rdc_network *network) {
    const rdc_factors *f = &network->factors;
    int n = model->species.count;
    unroller u = {out->arena, model, f, .body = {.arena = out->arena}};
    if (f->operations + 2.0 * f->size > MOST_UNROLLED) {
        rdc_print(out, "\nenum { LU_SOURCES = %d };\n", network->jacobian.count);
        if (!network->jacobian.count)
            rdc_put(out, "static const int lu_target[1];\n");
        rdc_c_ints(out, "lu_target", f->entries, network->jacobian.count);
        write_loops(out, &u, n);
        write_call(out, "factor", "shift jacobian LU", "    lu_factor(shift, jacobian, lu);\n");
        write_call(out, "solve", "lu B", "    lu_solve(lu, b);\n");
        write_call(out, "solve_transposed", "lu B", "    lu_solve_transposed(lu, b);\n");
        return;
    }
    u.sources = RDC_NEW(out->arena, int, f->size);
    for (int e = 0; e < f->size; e++)
        u.sources[e] = -1;
    for (int j = 0; j < network->jacobian.count; j++)
        u.sources[f->entries[j]] = j;
    for (int i = 0; i < n; i++)
        factor_row(&u, i);
    end_kernel(&u, out, "factor", "shift jacobian LU");
    for (int i = 0; i < 2 * n; i++)
        solve_row(&u, i < n ? i : 2 * n - 1 - i, i >= n);
    end_kernel(&u, out, "solve", "lu B");
    for (int i = 0; i < 2 * n; i++)
        solve_column(&u, i < n ? i : 2 * n - 1 - i, i < n);
    end_kernel(&u, out, "solve_transposed", "lu B");
}
