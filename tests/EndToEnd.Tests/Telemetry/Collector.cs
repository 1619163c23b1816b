using System.Collections.Concurrent;
using System.Net;
using Google.Protobuf;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Server.Kestrel.Core;

namespace Tutti.EndToEnd.Tests.Telemetry;

/// <summary>A span as it arrived. Its attributes include those of its process.</summary>
internal sealed record Span(string Trace, string Name, bool HasParent, bool IsError, Dictionary<string, string> Tags)
{
    public string? this[string key] => Tags.GetValueOrDefault(key);
}

/// <summary>Takes spans as OTLP over gRPC. The field numbers are those of OpenTelemetry's trace.proto.</summary>
internal sealed class Collector : IAsyncDisposable
{
    private const int GrpcPrefix = 5;

    private readonly WebApplication app;

    public Collector()
    {
        WebApplicationBuilder builder = WebApplication.CreateEmptyBuilder(new());
        builder.WebHost.UseKestrelCore().ConfigureKestrel(kestrel =>
            kestrel.Listen(IPAddress.Loopback, 0, port => port.Protocols = HttpProtocols.Http2));
        app = builder.Build();
        app.Run(ReceiveAsync);
    }

    public ConcurrentQueue<Span> Spans { get; } = new();

    public async Task<string> StartAsync()
    {
        await app.StartAsync();
        return app.Urls.Single();
    }

    public ValueTask DisposeAsync() => app.DisposeAsync();

    /// <summary>Each value of a field. A number is given as its digits.</summary>
    private static IEnumerable<ByteString> Field(ByteString message, int number)
    {
        using CodedInputStream input = message.CreateCodedInput();
        while (input.ReadTag() is var tag and not 0)
        {
            if (WireFormat.GetTagFieldNumber(tag) != number)
                input.SkipLastField();
            else if (WireFormat.GetTagWireType(tag) == WireFormat.WireType.Varint)
                yield return ByteString.CopyFromUtf8($"{input.ReadInt64()}");
            else
                yield return input.ReadBytes();
        }
    }

    private static string Text(ByteString message, int number) =>
        Field(message, number).SingleOrDefault()?.ToStringUtf8() ?? "";

    private async Task ReceiveAsync(HttpContext context)
    {
        using var body = new MemoryStream();
        await context.Request.Body.CopyToAsync(body);
        foreach (ByteString process in Field(ByteString.CopyFrom(body.ToArray().AsSpan(GrpcPrefix)), 1))
        {
            foreach (ByteString span in Field(process, 2).SelectMany(scope => Field(scope, 2)))
            {
                Dictionary<string, string> tags = Field(Field(process, 1).Single(), 1).Concat(Field(span, 9))
                    .Select(pair => (Key: Text(pair, 1), Value: Field(pair, 2).Single()))
                    .ToDictionary(pair => pair.Key, pair => Text(pair.Value, 1) + Text(pair.Value, 3));
                bool isError = Field(span, 15).Any(status => Text(status, 3) == "2");
                string trace = Field(span, 1).Single().ToBase64();
                Spans.Enqueue(new(trace, Text(span, 5), Text(span, 4) != "", isError, tags));
            }
        }

        context.Response.ContentType = "application/grpc";
        context.Response.AppendTrailer("grpc-status", "0");
        await context.Response.Body.WriteAsync(new byte[GrpcPrefix]);
    }
}
