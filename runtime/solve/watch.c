/* A condition chatters when the rates on each side of its threshold drive the state back to the
 * other. The equations then have no solution in the ordinary sense, and a solver crawls along the
 * threshold in steps as short as its tolerance. A threshold that is simply crossed makes the trials
 * of a few steps flip too, so what marks chatter is that one cell flips in step after step. */
#include "runtime/solve/watch.h"

#include <math.h>

#include "runtime/solve/block.h"

/* Flips are counted over this many steps. CVODES spends about twenty on a plain crossing. */
enum { WINDOW = 400 };
/* A condition chatters if one cell flips in this many of them. An oscillation that is resolved has
 * more steps between its flips. */
enum { CHATTERING = WINDOW / 3 };
/* A step that fails is blamed on a condition that its trials have flipped this often in one cell,
 * and a stall on one that has flipped within as many steps. */
enum { SUSPECT = 4 };

/* One watch in one cell. */
typedef struct {
    double value; /* a barrier's on the proper side, or a condition's when last seen */
    int flips;    /* in the present step */
    int steps;    /* of this window, in which it has flipped */
} track;

typedef struct {
    bool is_seen;
    int watch, slot;
} sighting;

struct rd_watcher {
    const rd_system *system;
    bool has_barriers, has_conditions;
    double *u, *v, *watched; /* blocks */
    track *tracks;           /* per slot, then per watch */
    int steps;               /* in this window */
    double window_start;
    sighting crossing; /* of a barrier, since the sides were taken */
    sighting flipping; /* the condition that the present step has flipped most */
    int most_flips;    /* by that one, in this step */
    int quiet_steps;   /* since any flip */
    sighting chatter;  /* the last condition to flip in too many steps of a window */
    double chatter_time;
};

rd_watcher *rd_watcher_create(const rd_system *system, rd_pool *pool) {
    const rd_network *network = system->network;
    rd_watcher *self = RD_NEW(pool, rd_watcher, 1);
    if (!self)
        return NULL;
    *self = (rd_watcher){
        .system = system,
        .u = RD_NEW(pool, double, system->species *RD_LANES),
        .v = RD_NEW(pool, double, network->input_count *RD_LANES),
        .watched = RD_NEW(pool, double, network->watch_count *RD_LANES),
        .tracks = RD_NEW(pool, track, (size_t)system->slots * (size_t)network->watch_count)};
    for (int i = 0; i < network->watch_count; i++) {
        self->has_barriers |= network->watches[i].kind != RD_WATCH_CONDITION;
        self->has_conditions |= network->watches[i].kind == RD_WATCH_CONDITION;
    }
    return pool->failed ? NULL : self;
}

static track *tracks_of(const rd_watcher *self, int slot) {
    return self->tracks + (size_t)slot * (size_t)self->system->network->watch_count;
}

static int cell_end(const rd_system *system) {
    return system->grid->lattice.dims ? system->slots : 1;
}

/* The first slot from `slot` on that is in the domain, or cell_end. Slots are visited in order, and
 * `watched` then holds the values of that one's chunk. */
static int next_cell(rd_watcher *self, const double *u, int slot) {
    const rd_system *s = self->system;
    if (!s->grid->lattice.dims) {
        if (slot == 0)
            s->kernels->watched(1, s->k, s->v, u, self->watched);
        return slot;
    }
    for (; slot < s->slots; slot++) {
        if (slot % RD_LANES == 0) {
            rd_block_load_arguments(s->grid, slot, s->species, u, self->u);
            rd_block_load_arguments(s->grid, slot, s->network->input_count, s->v, self->v);
            s->kernels->watched(RD_LANES, s->k, self->v, self->u, self->watched);
        }
        if (s->grid->pixel[slot] >= 0)
            break;
    }
    return slot;
}

#define EACH_CELL(self, u, slot)                                                                   \
    for (int slot = next_cell(self, u, 0); (slot) < cell_end((self)->system);                      \
         (slot) = next_cell(self, u, (slot) + 1))

static double value_in(const double *watched, int watch, int slot) {
    return watched[watch * RD_LANES + slot % RD_LANES];
}

/* ---- Barriers ---- */

bool rd_has_barriers(const rd_watcher *watcher) {
    return watcher->has_barriers;
}

void rd_watch_take_sides(rd_watcher *watcher, const double *u) {
    const rd_network *network = watcher->system->network;
    if (!watcher->has_barriers)
        return;
    watcher->crossing.is_seen = false;
    EACH_CELL(watcher, u, slot) {
        for (int i = 0; i < network->watch_count; i++)
            if (network->watches[i].kind != RD_WATCH_CONDITION)
                tracks_of(watcher, slot)[i].value = value_in(watcher->watched, i, slot);
    }
}

/* The first barrier that the cell has crossed, or −1. */
static int crossed_barrier(const rd_watcher *self, const double *watched, int slot) {
    const rd_network *network = self->system->network;
    for (int i = 0; i < network->watch_count; i++) {
        const double before = tracks_of(self, slot)[i].value, now = value_in(watched, i, slot);
        const rd_watch_kind kind = network->watches[i].kind;
        if ((kind != RD_WATCH_CONDITION && before > 0 && now < 0) ||
            (kind == RD_WATCH_POLE && before < 0 && now > 0))
            return i;
    }
    return -1;
}

bool rd_watch_is_across(const rd_watcher *watcher, const double *watched, int slot) {
    return crossed_barrier(watcher, watched, slot) >= 0;
}

/* In the chunk that next_cell has reached. */
static bool notice_crossing(rd_watcher *self, int slot) {
    const int crossed = crossed_barrier(self, self->watched, slot);
    if (crossed >= 0)
        self->crossing = (sighting){.is_seen = true, .watch = crossed, .slot = slot};
    return crossed >= 0;
}

static rd_status name_crossing(const rd_watcher *self, double time, rd_error *error) {
    const rd_watch *watch = &self->system->network->watches[self->crossing.watch];
    return rd_fail_at(error, RD_NUMERICAL, watch->place,
                      "`%s` reaches 0 at %s, where this rate changes too abruptly to follow; if an "
                      "amount runs out there, tighten --tol, or make it a species of its own",
                      watch->text, rd_system_point(self->system, self->crossing.slot, time).text);
}

bool rd_watch_is_any_across(rd_watcher *watcher, const double *u) {
    if (!watcher->has_barriers)
        return false;
    EACH_CELL(watcher, u, slot) {
        if (notice_crossing(watcher, slot))
            return true;
    }
    return false;
}

rd_status rd_watch_barriers(rd_watcher *watcher, const double *u, double time, rd_error *error) {
    return rd_watch_is_any_across(watcher, u) ? name_crossing(watcher, time, error) : RD_OK;
}

bool rd_watch_hold_back(rd_watcher *watcher, const double *safe, double *u) {
    const rd_system *s = watcher->system;
    bool is_held = false;
    if (!watcher->has_barriers)
        return false;
    EACH_CELL(watcher, u, slot) {
        if (!notice_crossing(watcher, slot))
            continue;
        is_held = true;
        for (size_t at = (size_t)slot; at < s->size; at += (size_t)s->slots)
            u[at] = safe[at];
    }
    return is_held;
}

/* ---- Conditions ---- */

static size_t track_count(const rd_watcher *self) {
    return (size_t)cell_end(self->system) * (size_t)self->system->network->watch_count;
}

static void open_window(rd_watcher *self, double time) {
    for (size_t i = 0; i < track_count(self); i++)
        self->tracks[i].steps = 0;
    self->steps = 0;
    self->window_start = time;
}

void rd_watch_begin(rd_watcher *watcher, double time) {
    for (size_t i = 0; i < track_count(watcher); i++)
        watcher->tracks[i] = (track){.value = NAN};
    watcher->most_flips = 0;
    watcher->flipping.is_seen = false;
    watcher->chatter.is_seen = false;
    open_window(watcher, time);
}

void rd_watch_conditions(rd_watcher *watcher, const double *u) {
    const rd_network *network = watcher->system->network;
    if (!watcher->has_conditions)
        return;
    EACH_CELL(watcher, u, slot) {
        for (int i = 0; i < network->watch_count; i++) {
            if (network->watches[i].kind != RD_WATCH_CONDITION)
                continue;
            track *own = &tracks_of(watcher, slot)[i];
            const double value = value_in(watcher->watched, i, slot);
            own->flips += islessgreater(value, own->value);
            own->value = value;
            if (own->flips > watcher->most_flips) {
                watcher->quiet_steps = 0;
                watcher->most_flips = own->flips;
                watcher->flipping = (sighting){.is_seen = true, .watch = i, .slot = slot};
            }
        }
    }
}

static rd_status name_chatter(const rd_watcher *self, sighting where, double time,
                              rd_error *error) {
    const rd_watch *watch = &self->system->network->watches[where.watch];
    return rd_fail_at(
        error, RD_NUMERICAL, watch->place,
        "the condition `%s` keeps flipping at %s, faster than steps can follow; make "
        "the switch gradual: for `if(A < B, p, q)` write "
        "`q + (p - q) * min(1, max(0, (B - A) / w))`, with w about 1%% of the largest A",
        watch->text, rd_system_point(self->system, where.slot, time).text);
}

rd_status rd_watch_end_step(rd_watcher *watcher, double time, double end, double allowed,
                            rd_error *error) {
    rd_watcher *self = watcher;
    const size_t watches = (size_t)self->system->network->watch_count;
    if (!self->has_conditions)
        return RD_OK;
    size_t worst = 0;
    for (size_t i = 0; i < track_count(self); i++) {
        track *own = &self->tracks[i];
        own->steps += own->flips > 0;
        own->flips = 0;
        if (own->steps > self->tracks[worst].steps)
            worst = i;
    }
    self->most_flips = 0;
    self->quiet_steps++;
    if (++self->steps < WINDOW)
        return RD_OK;
    const bool chatters = self->tracks[worst].steps >= CHATTERING;
    const bool is_too_slow = (end - time) * WINDOW > allowed * (time - self->window_start);
    open_window(self, time);
    if (!chatters)
        return RD_OK;
    self->chatter = (sighting){true, (int)(worst % watches), (int)(worst / watches)};
    self->chatter_time = time;
    return is_too_slow ? name_chatter(self, self->chatter, time, error) : RD_OK;
}

void rd_watch_forget_flips(rd_watcher *watcher) {
    for (size_t i = 0; watcher->most_flips && i < track_count(watcher); i++) {
        track *own = &watcher->tracks[i];
        own->flips = own->flips > 0;
    }
    watcher->most_flips = 0;
}

void rd_watch_blame_step(const rd_watcher *watcher, double time, rd_error *error) {
    if (watcher->crossing.is_seen)
        name_crossing(watcher, time, error);
    else if (watcher->most_flips >= SUSPECT)
        name_chatter(watcher, watcher->flipping, time, error);
}

void rd_watch_blame_stall(const rd_watcher *watcher, double time, rd_error *error) {
    if (watcher->crossing.is_seen)
        name_crossing(watcher, time, error);
    else if (watcher->flipping.is_seen && watcher->quiet_steps <= SUSPECT)
        name_chatter(watcher, watcher->flipping, time, error);
}

void rd_watch_blame_run(const rd_watcher *watcher, rd_error *error) {
    if (watcher->chatter.is_seen)
        name_chatter(watcher, watcher->chatter, watcher->chatter_time, error);
}
