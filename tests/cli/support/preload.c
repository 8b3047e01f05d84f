// Loaded into the binary under test, to act at a counted point of its work instead of at a time.

#define _GNU_SOURCE
#include <dlfcn.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <unistd.h>

// Kills the process at the sync whose number, from 1, is in KILL_AT_SYNC. Nothing is synced, since a
// killed process loses none of its writes.
int fsync(int file) {
    static atomic_int calls;
    const char *fatal = getenv("KILL_AT_SYNC");
    if (fatal && ++calls >= atoi(fatal)) {
        raise(SIGKILL);
    }
    return 0;
}

typedef void Syrk(int, int, int, int, int, double, const double *, int, double, double *, int);

// Prints a line on stderr when the first rows have been added to a Gram matrix in f64.
void cblas_dsyrk(int layout, int triangle, int transpose, int n, int k, double alpha, const double *a,
                 int lda, double beta, double *c, int ldc) {
    static atomic_int calls;
    Syrk *real = (Syrk *)dlsym(RTLD_NEXT, "cblas_dsyrk");
    real(layout, triangle, transpose, n, k, alpha, a, lda, beta, c, ldc);
    if (++calls == 1 && write(STDERR_FILENO, "multiplied\n", 11) < 0) {
        abort();
    }
}
