using System.Collections.Frozen;
using System.Security.Cryptography;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Microsoft.AspNetCore.StaticFiles;
using Microsoft.Net.Http.Headers;
using Tutti.Hosting.Health;
using Tutti.Hosting.Security;

namespace Tutti.Server.Api.Web;

/// <summary>Serves the page's files from this assembly. They hold no data, so anyone may fetch them.</summary>
internal static class WebPage
{
    private const string ResourcePrefix = "web/";

    // Trusted types make it an error to parse any text as markup. Pictures of schedules are data URLs.
    private const string Policy =
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; " +
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; " +
        "require-trusted-types-for 'script'; trusted-types 'none'";

    private static readonly Lazy<FrozenDictionary<string, Asset>> Assets = new(() => typeof(WebPage).Assembly
        .GetManifestResourceNames()
        .Where(resource => resource.StartsWith(ResourcePrefix, StringComparison.Ordinal))
        .ToFrozenDictionary(resource => resource[ResourcePrefix.Length..].Replace('\\', '/'), Load));

    public static void MapWebPage(this IEndpointRouteBuilder routes)
    {
        routes.MapRead("/", AllowAttribute.Anyone, context => SendAsync(context, "index.html"));
        routes.MapRead(
            "/web/{*file}", AllowAttribute.Anyone, context => SendAsync(context, $"{context.GetRouteValue("file")}"));
    }

    private static Task SendAsync(HttpContext context, string file)
    {
        if (!Assets.Value.TryGetValue(file, out Asset? asset))
            return Results.NotFound().ExecuteAsync(context);

        context.Response.Headers.ContentSecurityPolicy = Policy;
        context.Response.Headers.CacheControl = "no-cache";
        return Results.Bytes(asset.Content, asset.Type, entityTag: asset.Tag).ExecuteAsync(context);
    }

    private static Asset Load(string resource)
    {
        using Stream stream = typeof(WebPage).Assembly.GetManifestResourceStream(resource)!;
        byte[] content = new byte[stream.Length];
        stream.ReadExactly(content);
        string type = new FileExtensionContentTypeProvider().Mappings[Path.GetExtension(resource)];
        string digest = Convert.ToHexString(SHA256.HashData(content), 0, 8);
        return new(content, $"{type}; charset=utf-8", new($"\"{digest}\""));
    }

    private sealed record Asset(byte[] Content, string Type, EntityTagHeaderValue Tag);
}
