#include "runtime/stats/clusters.h"

#include <string.h>

/* Clusters are found by union-find over the experiments. The root of each is its first. */
static int find_root(int *parent, int e) {
    while (parent[e] != e) {
        parent[e] = parent[parent[e]];
        e = parent[e];
    }
    return e;
}

static void join(int *parent, int a, int b) {
    a = find_root(parent, a);
    b = find_root(parent, b);
    if (a < b)
        parent[b] = a;
    else
        parent[a] = b;
}

/* Joins the experiments that read one field, and gives each field a reader, or −1. */
static void join_readers(const rd_unknowns *unknowns, const rd_jacobian *by_all, int *parent,
                         int *reader) {
    for (int f = 0; f < unknowns->field_count; f++)
        reader[f] = -1;
    for (int e = 0; e < by_all->block_count; e++) {
        const rd_jacobian_block *block = &by_all->blocks[e];
        const rd_unknown *field = NULL;
        parent[e] = e;
        for (int j = 0; j < block->count; j++) {
            const size_t value = block->which[j];
            const bool is_same = field && value - field->first < (size_t)field->length;
            if (is_same || block->columns[j] < unknowns->number_count)
                continue;
            field = rd_unknown_at(unknowns, value);
            const ptrdiff_t f = field - unknowns->fields;
            if (reader[f] < 0)
                reader[f] = e;
            join(parent, e, reader[f]);
        }
    }
}

/* In the order of the first experiment's columns, and then the others'. */
static bool list_numbers(rd_cluster *cluster, const rd_jacobian *by_numbers, bool *is_listed,
                         rd_pool *pool) {
    size_t room = 0;
    for (int i = 0; i < cluster->experiment_count; i++)
        room += (size_t)by_numbers->blocks[cluster->experiments[i]].count;
    cluster->numbers = RD_NEW(pool, int, room);
    if (!cluster->numbers)
        return false;
    for (int i = 0; i < cluster->experiment_count; i++) {
        const rd_jacobian_block *block = &by_numbers->blocks[cluster->experiments[i]];
        cluster->rows += block->rows;
        for (int j = 0; j < block->count; j++) {
            if (!is_listed[block->columns[j]])
                cluster->numbers[cluster->number_count++] = block->columns[j];
            is_listed[block->columns[j]] = true;
        }
    }
    for (int j = 0; j < cluster->number_count; j++)
        is_listed[cluster->numbers[j]] = false;
    return true;
}

/* Cuts the two lists into a piece for each cluster, whose counts are set and start again from 0. */
static void share_out(rd_clusters *clusters, int *experiments, int *fields) {
    for (rd_cluster *cluster = clusters->each; cluster < clusters->each + clusters->count;
         cluster++) {
        const rd_cluster counted = *cluster;
        *cluster = (rd_cluster){.experiments = experiments, .fields = fields};
        experiments += counted.experiment_count;
        fields += counted.field_count;
    }
}

bool rd_find_clusters(rd_clusters *clusters, const rd_unknowns *unknowns, const rd_jacobian *by_all,
                      const rd_jacobian *by_numbers, rd_pool *pool) {
    const int count = by_all->block_count;
    *clusters = (rd_clusters){.by_numbers = by_numbers, .each = RD_NEW(pool, rd_cluster, count)};
    int *parent = RD_NEW(pool, int, count);
    int *reader = RD_NEW(pool, int, unknowns->field_count);
    int *home = RD_NEW(pool, int, count); /* per experiment: its cluster */
    int *experiments = RD_NEW(pool, int, count);
    int *fields = RD_NEW(pool, int, unknowns->field_count);
    bool *is_listed = RD_NEW(pool, bool, unknowns->number_count);
    if (pool->failed)
        return false;
    join_readers(unknowns, by_all, parent, reader);
    for (int e = 0; e < count; e++) {
        const int root = find_root(parent, e);
        if (root == e)
            home[e] = clusters->count++;
        home[e] = home[root];
        clusters->each[home[e]].experiment_count++;
    }
    for (int f = 0; f < unknowns->field_count; f++)
        if (reader[f] >= 0)
            clusters->each[home[reader[f]]].field_count++;
    share_out(clusters, experiments, fields);
    for (int e = 0; e < count; e++) {
        rd_cluster *cluster = &clusters->each[home[e]];
        cluster->experiments[cluster->experiment_count++] = e;
    }
    for (int f = 0; f < unknowns->field_count; f++) {
        if (reader[f] < 0)
            continue;
        rd_cluster *cluster = &clusters->each[home[reader[f]]];
        cluster->fields[cluster->field_count++] = f;
    }
    for (int c = 0; c < clusters->count; c++)
        if (!list_numbers(&clusters->each[c], by_numbers, is_listed, pool))
            return false;
    return true;
}

static const rd_jacobian_block *member(const rd_clusters *clusters, int cluster, int i) {
    return &clusters->by_numbers->blocks[clusters->each[cluster].experiments[i]];
}

void rd_gather_rows(const rd_clusters *clusters, int cluster, const double *all, double *some) {
    for (int i = 0; i < clusters->each[cluster].experiment_count; i++) {
        const rd_jacobian_block *block = member(clusters, cluster, i);
        memcpy(some, all + block->first_row, sizeof *all * block->rows);
        some += block->rows;
    }
}

void rd_scatter_rows(const rd_clusters *clusters, int cluster, const double *some, double *all) {
    for (int i = 0; i < clusters->each[cluster].experiment_count; i++) {
        const rd_jacobian_block *block = member(clusters, cluster, i);
        memcpy(all + block->first_row, some, sizeof *all * block->rows);
        some += block->rows;
    }
}

rd_matrix rd_gather_jacobian(const rd_clusters *clusters, int cluster, rd_pool *pool) {
    const rd_cluster *self = &clusters->each[cluster];
    if (self->experiment_count == 1)
        return (rd_matrix){self->rows, self->number_count, member(clusters, cluster, 0)->entries};
    const rd_matrix g = rd_matrix_new(pool, self->rows, self->number_count);
    size_t row = 0;
    for (int i = 0; i < self->experiment_count && g.entries; i++) {
        const rd_jacobian_block *block = member(clusters, cluster, i);
        for (int j = 0; j < block->count; j++) {
            int k = 0;
            while (self->numbers[k] != block->columns[j])
                k++;
            memcpy(rd_column(g, k) + row, block->entries + (size_t)j * block->rows,
                   sizeof(double) * block->rows);
        }
        row += block->rows;
    }
    return g;
}

/* Through a shared field, one experiment's own numbers reach the rows of the others. */
bool rd_lay_out_by_clusters(const rd_clusters *clusters, const int *added, rd_jacobian *jacobian) {
    const rd_jacobian *plain = clusters->by_numbers;
    rd_jacobian *self = jacobian;
    *self = (rd_jacobian){.column_count = plain->column_count, .block_count = plain->block_count};
    self->blocks = RD_NEW(&self->pool, rd_jacobian_block, self->block_count);
    self->owner = RD_NEW(&self->pool, int, self->column_count);
    self->place = RD_NEW(&self->pool, int, self->column_count);
    if (self->pool.failed)
        return false;
    for (const rd_cluster *c = clusters->each; c < clusters->each + clusters->count; c++) {
        int *columns = RD_NEW(&self->pool, int, c->number_count);
        if (!columns)
            return false;
        memcpy(columns, c->numbers, sizeof *columns * (size_t)c->number_count);
        for (int i = 0; i < c->experiment_count; i++)
            self->blocks[c->experiments[i]] =
                (rd_jacobian_block){.count = c->number_count, .columns = columns};
        if (c->experiment_count == 1)
            self->blocks[c->experiments[0]].own_count = plain->blocks[c->experiments[0]].own_count;
    }
    for (int e = 0; e < self->block_count; e++) {
        rd_jacobian_block *block = &self->blocks[e];
        block->first_row = self->rows;
        block->rows = plain->blocks[e].rows + (size_t)added[e];
        self->rows += block->rows;
        self->entry_count += block->rows * (size_t)block->count;
    }
    for (int j = 0; j < self->column_count; j++) {
        self->owner[j] = plain->owner[j];
        self->place[j] = plain->place[j];
        if (self->owner[j] != RD_SHARED_COLUMN && self->blocks[self->owner[j]].own_count > 0)
            continue;
        self->owner[j] = RD_SHARED_COLUMN;
        self->place[j] = self->shared_count++;
    }
    return rd_jacobian_allocate(self);
}
