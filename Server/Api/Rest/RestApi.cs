using Google.Protobuf;
using Google.Protobuf.Reflection;
using Google.Rpc;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.OpenApi.Models;
using Tutti.Hosting.Security;
using Tutti.Server.Api.Web;

namespace Tutti.Server.Api.Rest;

/// <summary>Serves the admin API as JSON over HTTP/1.1, with its OpenAPI description.</summary>
internal static class RestApi
{
    private const string Description = "/openapi/v1.json";

    public static void AddTo(IServiceCollection services)
    {
        services.AddGrpc().AddJsonTranscoding(json =>
        {
            json.JsonSettings.WriteIndented = true;
            json.JsonSettings.WriteInt64sAsStrings = true;
            json.TypeRegistry = TypeRegistry.FromMessages(BadRequest.Descriptor);
        });
        services.AddGrpcSwagger().AddSwaggerGen(swagger =>
        {
            swagger.SwaggerDoc("v1", new OpenApiInfo { Title = "Tutti admin API", Version = "v1" });
            string comments = Path.Combine(AppContext.BaseDirectory, $"{typeof(RestApi).Assembly.GetName().Name}.xml");
            if (File.Exists(comments))
            {
                swagger.IncludeXmlComments(comments);
                swagger.IncludeGrpcXmlComments(comments);
            }

            swagger.DocumentFilter<OpenApiFilter>();
        });
    }

    public static void Serve(WebApplication app, CrossOriginFilter origins)
    {
        // With TLS a browser can reach the gRPC port too, but other sites' pages cannot send its content type.
        app.UseWhen(context => !TokenAuthorization.IsGrpc(context.Request), rest => rest
            .Use(async (context, next) =>
            {
                context.Response.Headers.XContentTypeOptions = "nosniff";
                if (origins.Check(context.Request) is { } refusal)
                    await RefuseAsync(context, StatusCodes.Status403Forbidden, Code.PermissionDenied, refusal);
                else if (await RequestCheck.CheckAsync(context) is { } fault)
                    await RefuseAsync(context, StatusCodes.Status400BadRequest, Code.InvalidArgument, fault);
                else
                    await next(context);
            })
            .UseStatusCodePages(page => RefuseAsync(
                page.HttpContext,
                page.HttpContext.Response.StatusCode,
                Code.Unimplemented,
                $"The API has no such route, or not with this method. {Description} lists them all.")));
        app.MapSwagger("/openapi/{documentName}.json").WithMetadata(AllowAttribute.AnyToken);
        app.MapWebPage();
    }

    private static Task RefuseAsync(HttpContext context, int httpStatus, Code code, string message)
    {
        (context.Response.StatusCode, context.Response.ContentType) = (httpStatus, "application/json; charset=utf-8");
        return context.Response.WriteAsync(
            JsonFormatter.Default.Format(new Status { Code = (int)code, Message = message }));
    }
}
