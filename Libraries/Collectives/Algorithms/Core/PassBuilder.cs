using Tutti.Runtime.Kernels;

namespace Tutti.Collectives.Algorithms.Core;

/// <summary>Lays out the workspace for one slice of a call, and runs the algorithm on it.</summary>
internal sealed class PassBuilder(ScheduleRequest request, ScheduleBuilder builder, long index, long passes)
{
    private readonly CallShape shape = request.Shape;
    private readonly int me = request.Rank;
    private readonly Team team = new(builder, request.Rank, request.Shape.Ranks);

    public void Emit()
    {
        if (shape.Collective.Regular == Collective.AllToAll)
            EmitExchange();
        else
            EmitInPlace();
    }

    private void EmitInPlace()
    {
        bool staged = request.Conversion == Conversion.PrepareAndFinish;
        var blocks = new Region[shape.Collective.HasBlocks ? shape.Ranks : 1];
        for (int block = 0; block < blocks.Length; block++)
        {
            blocks[block] = (staged ? null : Output(block)) ?? team.Scratch(Slice(BufferKind.Scratch, 0, block).Count);
            if (Input(block) is not { Count: > 0 } input)
                continue;
            if (staged)
                team.Emit(new Step(StepKind.Prepare) { Source = input, Target = blocks[block] });
            else
                builder.DeferCopy(blocks[block].Extents[0], input.Extents[0].Offset);
        }

        Run(blocks, outgoing: []);

        int result = shape.Collective.HasBlocks ? me : 0;
        if (request.Conversion != Conversion.None && Output(result) is { Count: > 0 } output)
            team.Emit(new Step(StepKind.Finish) { Source = blocks[result], Target = output });
    }

    private void EmitExchange()
    {
        CallShape arriving = shape with { Counts = shape.ReceiveCounts };
        var outgoing = new Region[shape.Ranks];
        var incoming = new Region[shape.Ranks];
        for (int rank = 0; rank < shape.Ranks; rank++)
        {
            incoming[rank] = Region.Of(BufferKind.Output, arriving.BlockStart(rank), arriving.BlockCount(rank))
                .Part(index, passes);
            outgoing[rank] =
                Slice(request.InPlace ? BufferKind.Output : BufferKind.Input, shape.BlockStart(rank), rank);
            if (request.InPlace)
            {
                // In place, arriving blocks would overwrite blocks that have yet to be sent.
                Region saved = team.Scratch(outgoing[rank].Count);
                team.Copy(outgoing[rank], saved);
                outgoing[rank] = saved;
            }
        }

        Run(incoming, outgoing);
    }

    private void Run(Region[] blocks, Region[] outgoing)
    {
        Algorithm algorithm = request.Choice.Algorithm;
        ImmutableArray<int> order = request.Order;
        Team ordered = team.Subteam(order)!;
        Region[] InOrder(Region[] regions) =>
            regions.Length == shape.Ranks ? [.. order.Select(rank => regions[rank])] : regions;

        var workspace = new Workspace(InOrder(blocks), shape.Collective.HasRoot ? order.IndexOf(shape.Root) : 0)
        {
            Outgoing = InOrder(outgoing),
            CountsAreLocal = shape.CountsAreLocal,
            InRankOrder = request.InRankOrder,
            InputIsApart = !request.InPlace && request.Conversion != Conversion.PrepareAndFinish,
            SendsTo = place => shape.Counts?.Includes(order[place]) ?? true,
            ReceivesFrom = place => shape.ReceiveCounts?.Includes(order[place]) ?? true,
            Order = order,
            Groups = [.. order.Select(rank => request.Layout.Groups[rank])],
            Adjacency = algorithm.Relays ? request.Layout.Adjacency : null,
            Parameters = request.Choice.Parameters,
            ElementBytes = request.ElementBytes,
            CountExchange = request.CountExchange
                ?? (algorithm.BeginCountExchange is { } beginExchange
                    ? InMemoryCountExchange.Of(request.Problem, beginExchange).Replay(ordered)
                    : null),
        };
        algorithm.Build(ordered, workspace);
    }

    /// <summary>A block's region in this rank's input, or null if it has none there.</summary>
    private Region? Input(int block) => shape.Collective.Regular is Collective.AllGather or Collective.Gather
        ? block == me ? Slice(BufferKind.Input, 0, block) : null
        : shape.InputCount(me) > 0 ? Slice(BufferKind.Input, shape.BlockStart(block), block) : null;

    /// <summary>A block's region in this rank's output, or null if it has none there.</summary>
    private Region? Output(int block) => shape.Collective.Regular is Collective.ReduceScatter or Collective.Scatter
        ? block == me ? Slice(BufferKind.Output, 0, block) : null
        : shape.OutputCount(me) > 0 ? Slice(BufferKind.Output, shape.BlockStart(block), block) : null;

    private Region Slice(BufferKind buffer, long start, int block) =>
        Region.Of(buffer, start, shape.BlockCount(block)).Part(index, passes);
}
