using System.Net;

namespace Tutti.Server.Tests.Api;

public sealed class WebPageTests : TestCluster
{
    internal override ServerOptions Options => base.Options with { Http = FreePort };

    [Theory]
    [InlineData("/", "text/html")]
    [InlineData("/web/views/overview.js", "text/javascript")]
    [InlineData("/web/styles/base.css", "text/css")]
    public async Task A_file_comes_with_its_type_and_the_policy_and_is_not_sent_twice(string path, string type)
    {
        using HttpClient client = NewClient();

        using HttpResponseMessage first = await client.GetAsync(path);
        client.DefaultRequestHeaders.IfNoneMatch.Add(first.Headers.ETag!);
        using HttpResponseMessage second = await client.GetAsync(path);

        Assert.Equal(type, first.Content.Headers.ContentType?.MediaType);
        string policy = first.Headers.GetValues("Content-Security-Policy").Single();
        Assert.Matches("^default-src 'none'; script-src 'self';.*require-trusted-types-for 'script'", policy);
        Assert.Equal(HttpStatusCode.NotModified, second.StatusCode);
    }

    [Theory]
    [InlineData("/web/")]
    [InlineData("/web/types.d.ts")]
    [InlineData("/web/..%2FTutti.Server.dll")]
    public async Task Nothing_else_is_served(string path)
    {
        using HttpClient client = NewClient();

        Assert.Equal(HttpStatusCode.NotFound, (await client.GetAsync(path)).StatusCode);
    }

    private HttpClient NewClient() =>
        new(new SocketsHttpHandler { UseProxy = false }) { BaseAddress = Server.HttpAddress };
}
