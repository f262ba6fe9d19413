/* Sampled fields as files. This is where the compiler borrows the runtime's images and its cache.
 */
#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <unistd.h>

#include "compiler/sbml/document.h"
#include "runtime/base/output.h"
#include "runtime/io/stack.h"
#include "runtime/jit/cache.h"

/* Another process may be reading the same image, so it appears whole or not at all. */
static void write_image(sbml_document *d, const sbml_image *image, const char *path) {
    rd_stack_layout layout = {.frames = 1};
    memcpy(layout.size, d->geometry.size, sizeof layout.size);
    memcpy(layout.pixel, d->geometry.pixel, sizeof layout.pixel);
    const char *temporary = rdc_format(d->arena, "%s.%d.%p.tmp", path, (int)getpid(), (void *)d);
    rd_error error = {0};
    bool is_made = rd_stack_create(temporary, &layout, &error) == RD_OK &&
                   rd_stack_write(temporary, &layout, 0, image->values, &error) == RD_OK;
    if (is_made && rd_replace_file(temporary, path))
        return;
    const char *cause = is_made ? strerror(errno) : error.message;
    unlink(temporary);
    rdc_error(d->context, (rdc_span){0}, "cannot write the image '%s': %s", path, cause);
}

static const char *cache_stem(sbml_document *d) {
    char folder[PATH_MAX];
    if (rd_cache_folder(folder))
        return rdc_format(d->arena, "%s/sbml-%016" PRIx64, folder, d->source->hash);
    rdc_error(d->context, (rdc_span){0},
              "there is no cache folder for this model's sampled fields");
    rdc_help(d->context, "set XDG_CACHE_HOME, or convert the model with 'rdc --to rxn'");
    return NULL;
}

void rdc_sbml_write_images(sbml_document *d, const char *destination) {
    const char *dot = destination ? strrchr(rdc_base_name(destination), '.') : NULL;
    const char *stem = dot           ? rdc_copy(d->arena, destination, (size_t)(dot - destination))
                       : destination ? destination
                                     : cache_stem(d);
    for (int i = 0; stem && i < d->geometry.images.count; i++) {
        sbml_image *image = d->geometry.images.items[i];
        const char *path = image == d->geometry.mask
                               ? rdc_format(d->arena, "%s.domain.tif", stem)
                               : rdc_format(d->arena, "%s-%s.tif", stem, image->name);
        write_image(d, image, path);
        image->path = destination ? rdc_base_name(path) : path;
    }
}
