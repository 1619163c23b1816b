using Tutti.Runtime.Kernels;

namespace Tutti.Planning.Verification;

/// <summary>Runs all ranks' schedules on symbols instead of numbers, which proves them for any data.</summary>
internal sealed class Verifier
{
    private readonly IReadOnlyList<Schedule> schedules;
    private readonly SymbolicMemory[] memories;
    private readonly ReductionTrees trees;
    private readonly bool staged;

    private Verifier(Scenario scenario, IReadOnlyList<Schedule> schedules)
    {
        this.schedules = schedules;
        memories = [.. scenario.Requests.Select((request, rank) =>
            new SymbolicMemory(request, schedules[rank].ScratchCount))];
        trees = new ReductionTrees(scenario.Ranks);
        staged = scenario.Requests[0].Conversion == Conversion.PrepareAndFinish;
    }

    private ConversionStage Accumulating => staged ? ConversionStage.Prepared : ConversionStage.Raw;

    /// <summary>Returns the first violation in the schedules that a call builds, or null if they are right.</summary>
    public static Violation? Check(Scenario scenario) =>
        Check(scenario, [.. scenario.Requests.Select(request => request.Build())]);

    /// <summary>Returns the first violation in these schedules for a call, or null if they are right.</summary>
    public static Violation? Check(Scenario scenario, IReadOnlyList<Schedule> schedules)
    {
        try
        {
            var verifier = new Verifier(scenario, schedules);
            foreach ((StepAt step, StepAt? send) in new RendezvousOrder(schedules).Run())
                verifier.Perform(step, send is { } source ? verifier.Message(source) : []);
            new Specification(scenario, verifier.trees).Check(verifier.memories);
            return null;
        }
        catch (ViolationException found)
        {
            return found.Violation;
        }
    }

    private Symbol[] Message(StepAt at)
    {
        Step send = schedules[at.Rank].Steps[at.Index];
        CheckWidths(at.Rank, send);
        return memories[at.Rank].Read(send, send.Source);
    }

    private void Perform(StepAt at, Symbol[] message)
    {
        Step step = schedules[at.Rank].Steps[at.Index];
        SymbolicMemory memory = memories[at.Rank];
        CheckWidths(at.Rank, step);
        Symbol[] source = memory.Read(step, step.Source);
        memory.Write(step, step.Kind switch
        {
            StepKind.Receive => message,
            StepKind.ReceiveReduce when step.Side == OperandSide.Left => Combine(at.Rank, step, message, source),
            StepKind.ReceiveReduce => Combine(at.Rank, step, source, message),
            StepKind.Reduce => Combine(at.Rank, step, source, memory.Read(step, step.Operand)),
            StepKind.Prepare => Convert(at.Rank, step, source, ConversionStage.Raw, ConversionStage.Prepared),
            StepKind.Finish => Convert(at.Rank, step, source, Accumulating, ConversionStage.Finished),
            StepKind.Clear =>
                [.. Enumerable.Repeat(new Symbol(at.Rank, Index: -1, ConversionStage.Raw), (int)step.Count)],
            _ => source,
        });
    }

    private Symbol[] Combine(int rank, Step step, Symbol[] left, Symbol[] right)
    {
        if (left.Length != right.Length)
            throw new ViolationException(
                ViolationKind.BadAccess, $"Rank {rank} has operands of different lengths, to {step}.");

        var sums = new Symbol[left.Length];
        for (int i = 0; i < sums.Length; i++)
        {
            if (left[i].Index != right[i].Index)
            {
                throw new ViolationException(
                    ViolationKind.Misplaced,
                    $"Rank {rank} mixes elements {left[i].Index} and {right[i].Index}, to {step}.");
            }

            RequireStage(rank, step, left[i], Accumulating);
            RequireStage(rank, step, right[i], Accumulating);
            sums[i] = left[i] with { Tree = trees.Sum(left[i].Tree, right[i].Tree) };
        }

        return sums;
    }

    private static Symbol[] Convert(int rank, Step step, Symbol[] values, ConversionStage from, ConversionStage to) =>
        Array.ConvertAll(values, value => RequireStage(rank, step, value, from) with { Stage = to });

    private static Symbol RequireStage(int rank, Step step, Symbol value, ConversionStage stage) => value.Stage == stage
        ? value
        : throw new ViolationException(
            ViolationKind.BadConversion, $"Rank {rank} has {value.Stage} elements, not {stage}, to {step}.");

    // Accumulators may be wider than the caller's elements, and only scratch has room for them.
    private void CheckWidths(int rank, Step step)
    {
        static bool Lies(Region region, bool inScratch) =>
            region.Extents.All(extent => extent.Buffer == BufferKind.Scratch == inScratch);

        if (staged && !(Lies(step.Source, step.Kind != StepKind.Prepare) && Lies(step.Operand, inScratch: true)
            && Lies(step.Target, step.Kind != StepKind.Finish)))
        {
            throw new ViolationException(
                ViolationKind.BadAccess, $"Rank {rank} mixes accumulators and elements, to {step}.");
        }
    }
}
