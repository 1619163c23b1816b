using Tutti.Collectives.Schedules;
using Tutti.Runtime.Kernels;
using Tutti.Runtime.Memory;

namespace Tutti.Agent.Engine;

/// <summary>The buffers of one call, and the copying and reducing that steps do on them.</summary>
internal readonly record struct CallBuffers(Kernel Kernel, RawSpan Input, RawSpan Output)
{
    public RawSpan Scratch { get; init; }

    public double Scale { get; init; }

    public int Ranks { get; init; }

    /// <summary>The number of inputs in this rank's result.</summary>
    public int Contributors { get; init; }

    /// <summary>The adjacent elements of a region from a position on, up to a count.</summary>
    public Span<byte> Slice(Region region, long position, long count)
    {
        Extent run = region.RunAt(position);
        count = Math.Min(count, run.Count);
        int size = run.Buffer == BufferKind.Scratch ? Kernel.AccumulatorSize : Kernel.ElementSize;
        return (run.Buffer switch
        {
            BufferKind.Scratch => Scratch.Slice(run.Offset * size, count * size),
            BufferKind.Input => Input.Slice(run.Offset * size, count * size),

            // In place, steps name only the output. If that is one block of the input, they reach beyond it.
            _ when Input.Length > Output.Length && Input.Overlaps(Output) =>
                Input.Slice(Output.Address - Input.Address + (run.Offset * size), count * size),
            _ => Output.Slice(run.Offset * size, count * size),
        }).Span;
    }

    /// <summary>Stores or reduces whole elements of a receive's message.</summary>
    public void Store(Step step, long position, ReadOnlySpan<byte> message)
    {
        while (!message.IsEmpty)
        {
            long count = Adjacent(step, position, message.Length / Kernel.AccumulatorSize);
            Span<byte> target = Slice(step.Target, position, count);
            ReadOnlySpan<byte> part = message[..target.Length];
            if (step.Kind == StepKind.Receive)
                part.CopyTo(target);
            else if (step.Side == OperandSide.Right)
                Kernel.Combine(Slice(step.Source, position, count), part, target);
            else
                Kernel.Combine(part, Slice(step.Source, position, count), target);
            message = message[part.Length..];
            position += count;
        }
    }

    /// <summary>Does part of a local step, which needs no other rank.</summary>
    public void Compute(Step step, long position, long count)
    {
        for (long end = position + count; position < end; position += count)
        {
            count = Adjacent(step, position, end - position);
            Span<byte> source = step.Kind == StepKind.Clear ? [] : Slice(step.Source, position, count);
            Span<byte> target = Slice(step.Target, position, count);
            switch (step.Kind)
            {
                case StepKind.Reduce:
                    Kernel.Combine(source, Slice(step.Operand, position, count), target);
                    break;
                case StepKind.Prepare:
                    Kernel.Prepare(source, target, Scale, Ranks);
                    break;
                case StepKind.Finish:
                    Kernel.Finish(source, target, Contributors, Ranks);
                    break;
                case StepKind.Clear:
                    target.Clear();
                    break;
                default:
                    source.CopyTo(target);
                    break;
            }
        }
    }

    private static long Adjacent(Step step, long position, long count)
    {
        count = Math.Min(count, step.Target.RunAt(position).Count);
        if (step.Source.Count > 0)
            count = Math.Min(count, step.Source.RunAt(position).Count);
        return step.Operand.Count > 0 ? Math.Min(count, step.Operand.RunAt(position).Count) : count;
    }
}
