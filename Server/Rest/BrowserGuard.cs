using System.Net;
using Microsoft.AspNetCore.Http;

namespace Tutti.Server.Rest;

/// <summary>Keeps the pages that an operator's browser visits from using the API.</summary>
internal static class BrowserGuard
{
    /// <summary>Why a request is refused, if it is.</summary>
    public static string? Objection(HttpRequest request, bool listensOnLoopback)
    {
        // A page can point its own domain at the loopback address, and then counts as the same origin.
        string host = request.Host.Host.Trim('[', ']');
        bool isDomain =
            !IPAddress.TryParse(host, out _) && !host.Equals("localhost", StringComparison.OrdinalIgnoreCase);
        if (listensOnLoopback && isDomain)
            return "This server listens on loopback. Address it as localhost or by its IP address.";

        bool isForeign = request.Headers.Origin is [{ } origin, ..]
            ? !Uri.TryCreate(origin, UriKind.Absolute, out Uri? page)
                || !page.Authority.Equals(request.Host.Value, StringComparison.OrdinalIgnoreCase)
            : request.Headers["Sec-Fetch-Site"] is ["cross-site" or "same-site"] && !HttpMethods.IsGet(request.Method);
        return isForeign ? "Requests from other sites' pages are refused." : null;
    }
}
