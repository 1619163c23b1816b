using Tutti.Agent.Calls;
using Tutti.Runtime.Memory;
using Tutti.V1;

namespace Tutti.Agent.Tests.Simulation;

/// <summary>One rank's call, with its buffers between guard bytes.</summary>
internal sealed class SimulatedCall : IDisposable
{
    private const int Guard = 64;
    private const byte Blank = 0xA5;
    private const byte Poison = 0xEE;

    private readonly HeapBlock memory;
    private readonly byte[] before;
    private readonly Range writable;
    private readonly PendingCall operation;

    public SimulatedCall(CallSpec spec, int rank, PendingCall operation, bool inPlace)
    {
        (Spec, Rank, this.operation) = (spec, rank, operation);
        byte[] input = spec.Encode(spec.Input(rank));
        int output = (int)operation.OutputBytes(rank);
        inPlace &= operation.Kind == CallKind.Collective && operation.Shape.ReceiveCounts is null && output > 0;
        int offset = inPlace
            ? (int)operation.Shape.InPlaceInputOffset(rank) * operation.Kernel.ElementSize
            : output + Guard;
        int outputAt = Guard + Math.Max(-offset, 0);
        int inputAt = outputAt + offset;
        int end = Math.Max(outputAt + output, inputAt + input.Length);
        writable = inPlace ? Guard..end : outputAt..(outputAt + output);

        memory = new HeapBlock(end + Guard);
        operation.Input = memory.Bytes.Slice(inputAt, input.Length);
        operation.Output = memory.Bytes.Slice(outputAt, output);
        Bytes.Fill(Blank);
        input.CopyTo(operation.Input.Span);
        before = Bytes.ToArray();
    }

    public CallSpec Spec { get; }

    public int Rank { get; }

    public SessionResponse? Answer { get; private set; }

    /// <summary>Whether it succeeded with other data than the reference.</summary>
    public bool IsWrong { get; private set; }

    private Span<byte> Bytes => memory.Bytes.Span;

    public void End(SessionResponse answer)
    {
        Assert.True(Answer is null, $"Rank {Rank} got two answers to {Spec}.");
        Answer = answer;
        IsWrong = answer.Error is null && !operation.Output.Span.SequenceEqual(
            Spec.Encode(Spec.Without(answer.Completed?.Absent ?? []).Output(Rank)));
        Bytes[writable].CopyTo(before.AsSpan(writable));
        Assert.True(Bytes.SequenceEqual(before), $"Rank {Rank} had bytes written outside the result of {Spec}.");

        // A late read now spoils another rank's result, and a late write shows here.
        Bytes.Fill(Poison);
    }

    public void CheckUntouched() =>
        Assert.False(Bytes.ContainsAnyExcept(Poison), $"Rank {Rank} had bytes written after {Spec} ended.");

    public void Dispose() => memory.Release();
}
