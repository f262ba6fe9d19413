/* Finds, identifies and runs the system's C compiler. */
#include "runtime/jit/toolchain.h"

#include <errno.h>
#include <fcntl.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "runtime/base/text.h"

#if defined(__x86_64__) || defined(__i386__)
#define THIS_CPU "-march=native"
static int vector_width(void) {
    return __builtin_cpu_supports("avx512f") ? 8 : __builtin_cpu_supports("avx") ? 4 : 2;
}
#else
#define THIS_CPU "-mcpu=native"
static int vector_width(void) {
    return 2;
}
#endif

/* Fused multiply-adds are off, since libtcc has none and both builds must give the same bits. */
#define ALWAYS "-ffp-contract=off -fno-math-errno -shared -fPIC -pipe -w -DRD_KERNELS_ONLY"

/* Tried in turn. The kernels are straight-line code with its common terms already shared, so most
 * of gcc's passes find nothing to do, slowly. Other compilers refuse the first set, and one that
 * cannot tell which CPU it runs on refuses the second. */
static const char *const flag_sets[] = {
    ALWAYS " " THIS_CPU " -O1 -fno-dse -fno-tree-dse -fno-tree-ter -fno-tree-pta "
           "-fno-inline-functions-called-once",
    ALWAYS " " THIS_CPU " -O2", ALWAYS " -O2"};
enum { SET_COUNT = sizeof flag_sets / sizeof *flag_sets, MOST_ARGUMENTS = 32 };

static bool is_program(const char *path) {
    struct stat facts;
    return stat(path, &facts) == 0 && S_ISREG(facts.st_mode) && access(path, X_OK) == 0;
}

/* Relative entries of the PATH are passed over: the current folder may hold anyone's files. */
static bool find_program(const char *name, char *path) {
    if (strchr(name, '/'))
        return snprintf(path, PATH_MAX, "%s", name) < PATH_MAX && is_program(path);
    for (const char *entry = getenv("PATH"); entry && *entry;) {
        int length = (int)strcspn(entry, ":");
        if (*entry == '/' && snprintf(path, PATH_MAX, "%.*s/%s", length, entry, name) < PATH_MAX &&
            is_program(path))
            return true;
        entry += length + (entry[length] == ':');
    }
    return false;
}

static rd_status find_compiler(char *path, rd_error *error) {
    const char *chosen = getenv("CC");
    if (chosen && *chosen) {
        if (find_program(chosen, path))
            return RD_OK;
        /* A command with arguments is meant for make. */
        if (!strchr(chosen, ' '))
            return rd_fail(error, RD_BAD_INPUT,
                           "no C compiler: CC names '%s', which is not a program", chosen);
    }
    if (find_program("cc", path) || find_program("gcc", path) || find_program("clang", path))
        return RD_OK;
    return rd_fail(error, RD_BAD_INPUT, "no C compiler (cc, gcc or clang) is on the PATH");
}

/* Copies the lines about the first processor that tell its model and its features. */
static bool describe_cpu(FILE *out) {
    static const char *const keys[] = {"vendor_id", "cpu family", "model", "flags",
                                       "Features",  "CPU ",       "isa",   "cpu\t"};
    FILE *in = fopen("/proc/cpuinfo", "re");
    if (!in)
        return false;
    bool described = false;
    char line[8192];
    while (fgets(line, sizeof line, in) && line[0] != '\n')
        for (size_t i = 0; i < sizeof keys / sizeof *keys; i++)
            if (strncmp(line, keys[i], strlen(keys[i])) == 0)
                described = fputs(line, out) >= 0;
    fclose(in);
    return described;
}

rd_status rd_toolchain_find(bool vectorised, rd_toolchain *toolchain, rd_error *error) {
    *toolchain = (rd_toolchain){.width = vectorised ? vector_width() : 1};
    if (find_compiler(toolchain->program, error))
        return error->status;
    char resolved[PATH_MAX];
    struct stat facts;
    if (!realpath(toolchain->program, resolved) || stat(resolved, &facts) != 0)
        return rd_fail(error, RD_BAD_INPUT, "cannot examine the C compiler '%s': %s",
                       toolchain->program, strerror(errno));
    FILE *out = fmemopen(toolchain->identity, sizeof toolchain->identity - 1, "w");
    if (!out)
        return rd_out_of_memory(error);
    fprintf(out, "%s = %s, %lld bytes, changed %lld.%09ld\nwidth %d\n", toolchain->program,
            resolved, (long long)facts.st_size, (long long)facts.st_mtim.tv_sec,
            facts.st_mtim.tv_nsec, toolchain->width);
    for (int i = 0; i < SET_COUNT; i++)
        fprintf(out, "%s\n", flag_sets[i]);
    bool described = describe_cpu(out);
    toolchain->knows_cpu = fclose(out) == 0 && described;
    for (char *star = toolchain->identity; (star = strchr(star, '*'));)
        *star = '+';
    return RD_OK;
}

/* Gives 0 and the wait status, or an errno value. */
static int run(const char *const *arguments, const char *log, int *outcome) {
    posix_spawn_file_actions_t actions;
    int fault = posix_spawn_file_actions_init(&actions);
    if (fault)
        return fault;
    pid_t child = 0;
    if (posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0) ||
        posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, log, O_WRONLY | O_CREAT | O_TRUNC,
                                         0600) ||
        posix_spawn_file_actions_adddup2(&actions, STDOUT_FILENO, STDERR_FILENO))
        fault = ENOMEM;
    else
        fault =
            posix_spawn(&child, arguments[0], &actions, NULL, (char *const *)arguments, environ);
    posix_spawn_file_actions_destroy(&actions);
    while (!fault && waitpid(child, outcome, 0) < 0)
        fault = errno == EINTR ? 0 : errno;
    return fault;
}

static rd_status report_failure(const char *program, const char *log, rd_error *error) {
    char *said = NULL;
    size_t length = 0;
    const char *line = "";
    if (rd_read_file(log, 1 << 20, &said, &length, error) == RD_OK) {
        const char *first_error = strstr(said, "error");
        line = first_error ? first_error : said;
    }
    rd_set_error(error, RD_BAD_INPUT, (rd_place){0}, "the C compiler '%s' failed%s%.*s", program,
                 *line ? ": " : "", (int)strcspn(line, "\n"), line);
    free(said);
    return RD_BAD_INPUT;
}

rd_status rd_toolchain_compile(const rd_toolchain *toolchain, const char *source,
                               const char *library, const char *log, rd_error *error) {
    for (int set = 0; set < SET_COUNT; set++) {
        char flags[512], *rest = flags;
        snprintf(flags, sizeof flags, "-lm -DRD_WIDTH=%d %s", toolchain->width, flag_sets[set]);
        const char *arguments[MOST_ARGUMENTS] = {toolchain->program, "-o", library, source};
        for (int count = 4; rest && count + 1 < MOST_ARGUMENTS; count++)
            arguments[count] = strsep(&rest, " ");
        int outcome = 0, fault = run(arguments, log, &outcome);
        if (fault)
            return rd_fail(error, RD_BAD_INPUT, "cannot run the C compiler '%s': %s",
                           toolchain->program, strerror(fault));
        if (WIFSIGNALED(outcome))
            return rd_fail(error, RD_BAD_INPUT, "the C compiler '%s' was stopped by signal %d",
                           toolchain->program, WTERMSIG(outcome));
        if (WEXITSTATUS(outcome) == 0)
            return RD_OK;
    }
    return report_failure(toolchain->program, log, error);
}
