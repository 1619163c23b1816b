using System.Net;
using Microsoft.AspNetCore.Http;

namespace Tutti.Hosting.Security;

/// <summary>Refuses requests to an HTTP port that other sites' pages make through an operator's browser.</summary>
/// <param name="listen">The HTTP port.</param>
/// <param name="externalUrls">The port's other addresses, such as that of a proxy.</param>
internal sealed class CrossOriginFilter(IPEndPoint listen, IReadOnlyList<Uri> externalUrls)
{
    /// <summary>Returns why a request is refused, or null if it may go on.</summary>
    public string? Check(HttpRequest request)
    {
        // A page can point its own domain at the loopback address, and then counts as the same origin.
        if (IPAddress.IsLoopback(listen.Address) && !IsOwnHost(request.Host.Host))
        {
            return "This port listens on loopback. Address it as localhost or by its IP address, " +
                "or give the URL that you use as --external-url.";
        }

        return IsFromOwnPage(request)
            ? null
            : "Requests from other sites' pages are refused. If this is Tutti's own page behind a proxy, " +
                "give the page's URL as --external-url.";
    }

    private static (string, string, int) OriginOf(Uri url) => (url.Scheme, url.IdnHost, url.Port);

    /// <summary>Browsers always name a host, but a load balancer's probe may not.</summary>
    private bool IsOwnHost(string host) =>
        host == "" || IPAddress.TryParse(host, out _) || host.Equals("localhost", StringComparison.OrdinalIgnoreCase)
        || externalUrls.Any(url => url.IdnHost.Equals(host, StringComparison.OrdinalIgnoreCase));

    private bool IsFromOwnPage(HttpRequest request)
    {
        // Browsers send this header only over HTTPS or to localhost, so a page on a rebound domain never has it.
        string? site = request.Headers["Sec-Fetch-Site"];
        if (site == "same-origin")
            return true;
        if (request.Headers.Origin is not [{ } origin, ..])
        {
            return site is not ("cross-site" or "same-site")
                || HttpMethods.IsGet(request.Method) || HttpMethods.IsHead(request.Method);
        }

        return Uri.TryCreate(origin, UriKind.Absolute, out Uri? page)
            && (page.Authority.Equals(request.Host.Value, StringComparison.OrdinalIgnoreCase)
                || externalUrls.Any(url => OriginOf(url) == OriginOf(page)));
    }
}
