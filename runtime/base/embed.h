/* RD_EMBED(name, "path") defines `const char name[]` as the text of a file, named from the top of
 * the source tree. The Makefile must list the file as a prerequisite. */
#ifndef RD_EMBED_H
#define RD_EMBED_H

#define RD_EMBED(name, path)                                                                       \
    __asm__(".pushsection .rodata\n.global " #name "\n.hidden " #name "\n" #name                   \
            ":\n.incbin \"" path "\"\n.byte 0\n.popsection");                                      \
    extern const char(name)[]

#endif
