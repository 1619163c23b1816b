namespace Tutti.Agent;

internal static class Tune
{
    public static int Get(string name, int fallback) => int.TryParse(Environment.GetEnvironmentVariable("TUNE_" + name), out int v) ? v : fallback;
}

#pragma warning disable
internal sealed class Batching : Stream
{
    readonly Stream inner; readonly System.IO.Pipelines.Pipe pipe = new(new(minimumSegmentSize: 256 << 10, pauseWriterThreshold: 512 << 10, resumeWriterThreshold: 256 << 10, useSynchronizationContext: false));
    public Batching(Stream inner) { this.inner = inner; _ = pipe.Reader.CopyToAsync(inner); }
    public override async ValueTask WriteAsync(ReadOnlyMemory<byte> b, CancellationToken c = default) => await pipe.Writer.WriteAsync(b, c);
    public override ValueTask<int> ReadAsync(Memory<byte> b, CancellationToken c = default) => inner.ReadAsync(b, c);
    public override bool CanRead => true; public override bool CanWrite => true; public override bool CanSeek => false;
    public override long Length => 0; public override long Position { get; set; }
    public override void Flush() { } public override int Read(byte[] a, int b, int c) => 0; public override void Write(byte[] a, int b, int c) { }
    public override long Seek(long a, SeekOrigin b) => 0; public override void SetLength(long a) { }
}
