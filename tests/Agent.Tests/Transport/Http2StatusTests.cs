using Grpc.Core;
using Tutti.Agent.Transport.Grpc;
using Tutti.Runtime.Networking;

namespace Tutti.Agent.Tests.Transport;

public sealed class Http2StatusTests
{
    private const byte Last = Http2.EndHeaders | Http2.EndStream;

    /// <summary>HPACK's static table has ":status: 200" at index 8.</summary>
    private static readonly byte[] Grpc = [0x88, .. Field("content-type", "application/grpc")];

    private readonly Http2Status status = new();

    [Fact]
    public async Task Trailers_are_read_across_frames_and_through_Huffman_codes_and_the_dynamic_table()
    {
        // The value is "no-cache", from RFC 7541, C.4.2. The trailers refer to it as entry 62.
        byte[] indexed = [0x40, 12, .. "grpc-message"u8, 0x86, 0xa8, 0xeb, 0x10, 0x64, 0x9c, 0xbf];
        Assert.False(status.Take(Http2.Kind.Headers, Http2.EndHeaders, [.. Grpc, .. indexed]));
        Assert.False(status.Take(Http2.Kind.Headers, Http2.EndStream, Field("grpc-status", "8")));
        Assert.True(status.Take(Http2.Kind.Continuation, Http2.EndHeaders, [0x80 | 62]));

        Assert.Equal("no-cache (ResourceExhausted)", await FailureAsync());
    }

    [Fact]
    public async Task A_proxys_error_page_gives_its_HTTP_status()
    {
        status.Take(Http2.Kind.Headers, Http2.EndHeaders, Field(":status", "502"));
        Assert.True(status.Take(Http2.Kind.Data, Http2.EndStream, "<html>"u8));

        Assert.Contains("502", await FailureAsync());
    }

    [Theory]
    [InlineData(Http2.Kind.Reset, new byte[] { 0, 0, 0, 7 }, "REFUSED_STREAM")]
    [InlineData(Http2.Kind.Reset, new byte[] { 0, 0, 1, 0 }, "error 0x100")]
    [InlineData(Http2.Kind.GoAway, new byte[] { 0, 0, 0, 1, 0, 0, 0, 11 }, "ENHANCE_YOUR_CALM")]
    internal void An_error_of_HTTP2_is_named(Http2.Kind kind, byte[] payload, string name) =>
        Assert.Contains(name, Assert.Throws<IOException>(() => status.Take(kind, 0, payload)).Message);

    [Fact]
    public void A_graceful_GOAWAY_lets_the_stream_go_on() =>
        Assert.False(status.Take(Http2.Kind.GoAway, 0, [0, 0, 0, 1, 0, 0, 0, 0]));

    [Fact]
    public async Task A_stream_that_ends_well_is_no_error()
    {
        Assert.True(status.Take(Http2.Kind.Headers, Last, [.. Grpc, .. Field("grpc-status", "0")]));

        Assert.Null(await Record.ExceptionAsync(status.CheckAsync));
    }

    private static byte[] Field(string name, string value) =>
        [0, .. new[] { name, value }.SelectMany(text => text.Prepend((char)text.Length)).Select(each => (byte)each)];

    private async Task<string> FailureAsync() =>
        Connector.Explain(await Assert.ThrowsAsync<RpcException>(status.CheckAsync));
}
