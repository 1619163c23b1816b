using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace Tutti.Hosting.Kestrel;

/// <summary>
/// Shortens gRPC's status to fit the trailers that clients and proxies accept. A longer one would lose even its code.
/// </summary>
/// <param name="shortenDetails">
/// Takes encoded details, a new message and a limit in bytes, and returns details that fit.
/// </param>
internal sealed class TrailerLimit(Func<byte[], string, int, byte[]>? shortenDetails = null)
{
    /// <summary>gRPC clients take 8 KiB of trailers, and nginx 4 KiB. Other headers need a little.</summary>
    public const int MaxBytes = 3_500;

    private const int MaxMessageBytesBesideDetails = 800;
    private const string DetailsKey = "grpc-status-details-bin";
    private const string Gap = " [...] ";

    public async Task InvokeAsync(HttpContext context, RequestDelegate next)
    {
        await next(context);

        // A call that fails before its first message has its status among the headers.
        IHeaderDictionary? trailers = context.Response.HasStarted
            ? context.Features.Get<IHttpResponseTrailersFeature>()?.Trailers
            : context.Response.Headers;
        if (trailers is not { IsReadOnly: false })
            return;
        (string message, string details) = ($"{trailers.GrpcMessage}", $"{trailers[DetailsKey]}");
        if (message.Length + details.Length <= MaxBytes)
            return;

        trailers.GrpcMessage = message = Shorten(message, details == "" ? MaxBytes : MaxMessageBytesBesideDetails);
        if (trailers.Remove(DetailsKey) && shortenDetails is not null)
        {
            byte[] whole = Convert.FromBase64String(details.PadRight((details.Length + 3) / 4 * 4, '='));
            trailers[DetailsKey] = Convert.ToBase64String(
                shortenDetails(whole, Uri.UnescapeDataString(message), (MaxBytes - message.Length) / 4 * 3));
        }
    }

    /// <summary>Cuts the middle out of percent-encoded text, since a message ends with its remedy.</summary>
    private static string Shorten(string text, int max)
    {
        // One character takes up to four escapes.
        const int MaxCharacterLength = 12;
        int kept = ((max - Gap.Length) / 2) - MaxCharacterLength;
        return text.Length <= max ? text : text[..StartOf(kept)] + Gap + text[StartOf(text.Length - kept)..];

        int StartOf(int at)
        {
            while (text[at - 1] == '%' || text[at - 2] == '%' || text.AsSpan(at) is ['%', '8' or '9' or 'A' or 'B', ..])
                at--;
            return at;
        }
    }
}
