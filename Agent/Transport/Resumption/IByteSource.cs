namespace Tutti.Agent.Transport.Resumption;

/// <summary>Bytes to write, after a head that lies elsewhere and may be empty.</summary>
internal readonly record struct Piece(ArraySegment<byte> Head, ArraySegment<byte> Body)
{
    public Piece(ArraySegment<byte> body)
        : this(ArraySegment<byte>.Empty, body)
    {
    }
}

/// <summary>The bytes for one connection. One thread at a time takes and writes them.</summary>
internal interface IByteSource
{
    /// <summary>Whether <see cref="Take"/> may find something. Any thread may ask.</summary>
    bool HasBytes { get; }

    /// <summary>The next bytes, if any. All must be written before more are taken.</summary>
    Piece Take();

    /// <summary>Follows every attempt to write. It may run operations, so no write should wait for it.</summary>
    /// <param name="isBehind">Whether the connection has yet to accept some of what was taken.</param>
    void EndWrite(bool isBehind);
}
