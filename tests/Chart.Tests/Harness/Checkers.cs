using System.Reflection;
using k8s;
using YamlDotNet.Core;

namespace Tutti.Chart.Tests.Harness;

/// <summary>Two ways to validate manifests without a cluster. Each finds faults that the other misses.</summary>
internal static class Checkers
{
    private const string SchemaCheck = """
        for (const document of require("yaml").parseAllDocuments(require("fs").readFileSync(0, "utf8"))) {
          const object = document.toJS();
          if (!object) continue;
          const { apiVersion, kind } = object;
          const isCustom = apiVersion.startsWith("monitoring.coreos.com/");
          const library = isCustom ? "@kubernetes-models/prometheus-operator" : "kubernetes-models";
          try {
            if (document.errors.length) throw document.errors[0];
            new (require(`${library}/${apiVersion}/${kind}`)[kind])(object).validate();
          } catch (error) {
            console.log(`${kind}: ${error.message.replaceAll("\n", " ")}`);
          }
        }
        """;

    private static readonly string[] CustomKinds = ["ServiceMonitor", "PrometheusRule"];

    /// <summary>Unknown fields, repeated keys and wrong types, by the official client's models.</summary>
    public static List<string> StrictFaults(Release release)
    {
        MethodInfo read = typeof(KubernetesYaml).GetMethod("Deserialize", [typeof(string), typeof(bool)])!;
        List<string> faults = [];
        foreach (string document in release.Documents.Where(each => !CustomKinds.Contains(Release.KindOf(each))))
        {
            Type model = typeof(V1Pod).Assembly.GetType($"k8s.Models.V1{Release.KindOf(document)}", true)!;
            try
            {
                read.MakeGenericMethod(model).Invoke(null, [document, true]);
            }
            catch (TargetInvocationException error) when (error.InnerException is YamlException fault)
            {
                faults.Add($"{Release.KindOf(document)}: {fault.Message} {fault.InnerException?.Message}");
            }
        }

        return faults;
    }

    /// <summary>Missing fields, wrong types and unknown choices, by the API's JSON schemas.</summary>
    public static async Task<string[]> SchemaFaultsAsync(Release release) =>
        (await Tools.NodeAsync(SchemaCheck, release.Text)).AssertStatus(0).Lines;
}
