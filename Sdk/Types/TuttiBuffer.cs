using System.Runtime.CompilerServices;
using Tutti.Runtime.Memory;

namespace Tutti.Sdk;

/// <summary>
/// Elements outside the managed heap, from <see cref="TuttiClient.Allocate{T}"/>. An agent on the same host works on
/// them without a copy, also when a call is given only a slice of <see cref="Memory"/>.
/// </summary>
/// <typeparam name="T">The type of an element.</typeparam>
public sealed class TuttiBuffer<T> : IDisposable
    where T : unmanaged
{
    private readonly TuttiBuffer<T>? owner;
    private readonly long offset;
    private Block? block;
    private Memory<T>? whole;

    internal TuttiBuffer(Block block, long length, bool isShared)
    {
        this.block = block;
        Length = length;
        IsShared = isShared;
    }

    private TuttiBuffer(TuttiBuffer<T> outer, long start, long length)
    {
        owner = outer.owner ?? outer;
        offset = outer.offset + start;
        Length = length;
        IsShared = outer.IsShared;
    }

    /// <summary>The number of elements.</summary>
    public long Length { get; }

    /// <summary>Whether the agent has this memory mapped. If not, calls copy it, as they do an array.</summary>
    public bool IsShared { get; }

    /// <summary>All elements. For more than <see cref="int.MaxValue"/> of them, use <see cref="Slice"/>.</summary>
    public Memory<T> Memory => whole ??= Length <= int.MaxValue
        ? Slice(0, (int)Length)
        : throw new InvalidOperationException($"A Memory<T> cannot hold all {Length} elements. Use Slice.");

    /// <summary>All elements. A span must not outlive the buffer.</summary>
    public Span<T> Span => Memory.Span;

    /// <summary>Some of the elements, without copying them.</summary>
    /// <param name="start">The first element.</param>
    /// <param name="length">The number of elements.</param>
    public Memory<T> Slice(long start, int length)
    {
        RequireInside(start, length);
        return new BlockMemory<T>(Open, offset + start, length).Memory;
    }

    /// <summary>
    /// As <see cref="Slice"/>, for any length. A view lasts as long as this buffer, and needs no disposal.
    /// </summary>
    /// <inheritdoc cref="Slice"/>
    public TuttiBuffer<T> View(long start, long length)
    {
        RequireInside(start, length);
        return new TuttiBuffer<T>(this, start, length);
    }

    /// <summary>Frees the memory, once the calls that use it have ended.</summary>
    public void Dispose() => Interlocked.Exchange(ref block, null)?.Release();

    internal Lease Lend(long start, long length) =>
        Open().Lend((offset + start) * Unsafe.SizeOf<T>(), length * Unsafe.SizeOf<T>());

    private Block Open() => (owner ?? this).block ?? throw new ObjectDisposedException(nameof(TuttiBuffer<>));

    private void RequireInside(long start, long length)
    {
        ArgumentOutOfRangeException.ThrowIfNegative(start);
        ArgumentOutOfRangeException.ThrowIfNegative(length);
        ArgumentOutOfRangeException.ThrowIfGreaterThan(start, Length - length);
    }
}
