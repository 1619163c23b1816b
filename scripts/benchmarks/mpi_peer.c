// Times one MPI collective on float32 and prints "bytes median_us" per size.
// Usage: mpi_peer COLLECTIVE BYTES...   (BYTES is the larger of a rank's two buffers)
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { BATCHES = 7, MAX_CALLS = 2000 };
static const double BATCH_SECONDS = 0.05;

static void run(const char *op, float *in, float *out, int count, int ranks) {
  MPI_Comm world = MPI_COMM_WORLD;
  int block = count / ranks;
  if (!strcmp(op, "allreduce")) MPI_Allreduce(in, out, count, MPI_FLOAT, MPI_SUM, world);
  else if (!strcmp(op, "broadcast")) MPI_Bcast(out, count, MPI_FLOAT, 0, world);
  else if (!strcmp(op, "allgather")) MPI_Allgather(in, block, MPI_FLOAT, out, block, MPI_FLOAT, world);
  else if (!strcmp(op, "reduce-scatter")) MPI_Reduce_scatter_block(in, out, block, MPI_FLOAT, MPI_SUM, world);
  else if (!strcmp(op, "alltoall")) MPI_Alltoall(in, block, MPI_FLOAT, out, block, MPI_FLOAT, world);
  else { fprintf(stderr, "unknown collective '%s'\n", op); MPI_Abort(world, 2); }
}

// Seconds per call over one batch, on the slowest rank.
static double batch(const char *op, float *in, float *out, int count, int ranks, int calls) {
  MPI_Barrier(MPI_COMM_WORLD);
  double start = MPI_Wtime();
  for (int i = 0; i < calls; i++) run(op, in, out, count, ranks);
  double each = (MPI_Wtime() - start) / calls;
  MPI_Allreduce(MPI_IN_PLACE, &each, 1, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
  return each;
}

static int ascending(const void *a, const void *b) {
  return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

int main(int argc, char **argv) {
  int rank, ranks;
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  for (int arg = 2; arg < argc; arg++) {
    long bytes = atol(argv[arg]);
    int count = bytes / sizeof(float);
    float *in = malloc(bytes), *out = malloc(bytes);
    if (!in || !out) { fprintf(stderr, "no memory for %ld bytes\n", bytes); MPI_Abort(MPI_COMM_WORLD, 1); }
    for (int i = 0; i < count; i++) in[i] = out[i] = rank + 1;
    batch(argv[1], in, out, count, ranks, 1);
    double estimate = batch(argv[1], in, out, count, ranks, 1), times[BATCHES];
    double fit = BATCH_SECONDS / estimate;
    int calls = fit < 1 ? 1 : fit > MAX_CALLS ? MAX_CALLS : fit;
    for (int i = 0; i < BATCHES; i++) times[i] = batch(argv[1], in, out, count, ranks, calls);
    qsort(times, BATCHES, sizeof *times, ascending);
    if (rank == 0) printf("%ld %.2f\n", bytes, times[BATCHES / 2] * 1e6);
    free(in);
    free(out);
  }
  return MPI_Finalize();
}
