using Google.Protobuf;
using Google.Protobuf.Reflection;
using Microsoft.AspNetCore.Grpc.JsonTranscoding;
using Microsoft.AspNetCore.Http;
using Tutti.Collectives.Text;

namespace Tutti.Server.Api.Rest;

/// <summary>
/// Refuses what transcoding would silently ignore, so that a misspelt <c>dry_run</c> changes nothing.
/// </summary>
internal static class RequestCheck
{
    /// <summary>Returns why a request is refused, or null if it may go on.</summary>
    public static async Task<string?> CheckAsync(HttpContext context)
    {
        if (context.GetEndpoint()?.Metadata.GetMetadata<GrpcJsonTranscodingMetadata>() is not { } route)
            return null;

        MessageDescriptor input = route.MethodDescriptor.InputType;
        HttpRequest request = context.Request;
        if (route.HttpRule.Body != "*")
        {
            return request.Query
                .Select(parameter => CheckParameter(input, parameter.Key, parameter.Value.ToString()))
                .FirstOrDefault(text => text is not null);
        }

        if (request.Query.Count > 0)
            return "This route takes its fields in the JSON body, not in the query.";
        if (!request.HasJsonContentType())
            return "Send a JSON object, with the header 'Content-Type: application/json'.";

        request.EnableBuffering(bufferThreshold: int.MaxValue);
        using var reader = new StreamReader(request.Body, leaveOpen: true);
        string body = await reader.ReadToEndAsync(context.RequestAborted);
        request.Body.Position = 0;
        try
        {
            JsonParser.Default.Parse(body, input);
            return null;
        }
        catch (IOException error)
        {
            return $"The body is not a {input.Name}: {error.Message.TrimEnd('.')}. " +
                $"Its fields are {string.Join(", ", FieldNames(input))}.";
        }
    }

    private static IEnumerable<string> FieldNames(MessageDescriptor message) =>
        message.Fields.InFieldNumberOrder().Select(field => field.Name);

    private static string? CheckParameter(MessageDescriptor input, string key, string value) =>
        input.Fields.InFieldNumberOrder().FirstOrDefault(field => field.Name == key || field.JsonName == key) switch
        {
            null => $"{Names.Quote(key)} is not a parameter of this route. {Suggestion.Hint(key, FieldNames(input))}",
            { FieldType: FieldType.Bool } when !bool.TryParse(value, out _) => $"'{key}' must be true or false.",
            { FieldType: FieldType.UInt32 } when !uint.TryParse(value, out _) =>
                $"'{key}' must be a whole number below 2^32.",
            { FieldType: FieldType.UInt64 } when !ulong.TryParse(value, out _) =>
                $"'{key}' must be a whole number below 2^64.",
            _ => null,
        };
}
