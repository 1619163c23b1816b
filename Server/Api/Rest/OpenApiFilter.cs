using Google.Api;
using Google.Protobuf.Reflection;
using Microsoft.AspNetCore.Grpc.JsonTranscoding;
using Microsoft.AspNetCore.Mvc.ApiExplorer;
using Microsoft.OpenApi.Models;
using Swashbuckle.AspNetCore.SwaggerGen;
using Tutti.Runtime.Security;

namespace Tutti.Server.Api.Rest;

/// <summary>Corrects the generated OpenAPI description to match the wire: protobuf's JSON, and raw files.</summary>
/// <remarks>The generator sees only the C# types of the messages.</remarks>
internal sealed class OpenApiFilter : IDocumentFilter
{
    private const string Json = "application/json";
    private const string SecurityScheme = "bearer";

    public void Apply(OpenApiDocument swaggerDoc, DocumentFilterContext context)
    {
        IDictionary<string, OpenApiSchema> generated = swaggerDoc.Components.Schemas;
        SortedDictionary<string, OpenApiSchema> used = new(StringComparer.Ordinal);
        foreach (ApiDescription route in context.ApiDescriptions)
        {
            MethodDescriptor method =
                route.ActionDescriptor.EndpointMetadata.OfType<GrpcJsonTranscodingMetadata>().Single().MethodDescriptor;
            OpenApiOperation operation = swaggerDoc.Paths[$"/{route.RelativePath}"]
                .Operations[Enum.Parse<OperationType>(route.HttpMethod!, ignoreCase: true)];
            Correct(operation, method);
            if (operation.RequestBody?.Content[Json].Schema.Reference is not null)
                Use(method.InputType);
            if (method.OutputType != HttpBody.Descriptor)
                Use(method.OutputType);
        }

        Use(Google.Rpc.Status.Descriptor);
        swaggerDoc.Components.Schemas = used;
        DescribeTokens(swaggerDoc);

        void Use(DescriptorBase type)
        {
            if (!generated.TryGetValue(type.Name, out OpenApiSchema? schema) || !used.TryAdd(type.Name, schema))
                return;
            if (type == Google.Protobuf.WellKnownTypes.Any.Descriptor)
            {
                schema.AdditionalProperties = null;
                return;
            }

            foreach (FieldDescriptor field in (type as MessageDescriptor)?.Fields.InDeclarationOrder() ?? [])
            {
                OpenApiSchema property = schema.Properties[field.JsonName];
                FieldDescriptor value = field.IsMap ? field.MessageType.FindFieldByName("value") : field;
                Correct(field.IsMap ? property.AdditionalProperties : property.Items ?? property, value);
                if (value.FieldType is FieldType.Message or FieldType.Enum)
                    Use(value.FieldType == FieldType.Message ? value.MessageType : value.EnumType);
            }
        }
    }

    private static void Correct(OpenApiOperation operation, MethodDescriptor method)
    {
        operation.OperationId = method.Name;
        operation.Summary = operation.Summary?.Split("buf:lint:")[0].TrimEnd();
        IList<FieldDescriptor> fields = method.InputType.Fields.InDeclarationOrder();
        foreach (OpenApiParameter parameter in operation.Parameters)
            Correct(parameter.Schema, fields.Single(field => field.JsonName == parameter.Name));

        if (fields.Any(field => field.FieldType == FieldType.Message && field.MessageType == HttpBody.Descriptor))
        {
            operation.RequestBody = new()
            {
                Description = "The file itself: YAML or JSON, 2 MiB at most.",
                Content = { ["application/yaml"] = Body("string"), [Json] = Body("object") },
            };
        }

        operation.RequestBody?.Required = true;
        if (method.OutputType == HttpBody.Descriptor)
            operation.Responses["200"].Content[Json] = new() { Schema = TraceFile() };
    }

    private static void Correct(OpenApiSchema schema, FieldDescriptor field) =>
        (schema.Type, schema.Format, schema.Pattern) = field.FieldType switch
        {
            FieldType.UInt64 or FieldType.Fixed64 => ("string", "uint64", "^[0-9]+$"),
            FieldType.Int64 or FieldType.SInt64 or FieldType.SFixed64 => ("string", "int64", "^-?[0-9]+$"),

            // OpenAPI's int32 is signed.
            FieldType.UInt32 or FieldType.Fixed32 => ("integer", "int64", null),
            FieldType.Bytes => ("string", "byte", null),
            FieldType.Message when field.MessageType.FullName == "google.protobuf.Timestamp" =>
                ("string", "date-time", null),
            FieldType.Message when field.MessageType.FullName == "google.protobuf.Duration" =>
                ("string", null, @"^-?[0-9]+(\.[0-9]+)?s$"),
            _ => (schema.Type, schema.Format, schema.Pattern),
        };

    /// <summary>Describes the only answer that is a file. Chrome's trace event format defines the rest of it.</summary>
    private static OpenApiSchema TraceFile()
    {
        static OpenApiSchema ArrayOf(string type) => new() { Type = "array", Items = new() { Type = type } };
        var otherData = new OpenApiSchema { Type = "object", Properties = { ["missing"] = ArrayOf("string") } };
        return new()
        {
            Type = "object",
            Properties = { ["otherData"] = otherData, ["traceEvents"] = ArrayOf("object") },
        };
    }

    private static OpenApiMediaType Body(string type) => new() { Schema = new() { Type = type } };

    private static void DescribeTokens(OpenApiDocument document)
    {
        var scheme = new OpenApiSecurityScheme
        {
            Type = SecuritySchemeType.Http,
            Scheme = Token.Scheme.ToLowerInvariant(),
            Description = "A token from `tutti token add`. A server without --tokens needs none.",
        };
        document.Components.SecuritySchemes[SecurityScheme] = scheme;
        var reference = new OpenApiSecurityScheme
        {
            Reference = new() { Type = ReferenceType.SecurityScheme, Id = SecurityScheme },
        };

        // The empty requirement makes the token optional.
        document.SecurityRequirements = [new() { [reference] = [] }, []];
    }
}
