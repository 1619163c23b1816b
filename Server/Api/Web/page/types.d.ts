// The parts of admin.proto that the page reads, as JSON: 64-bit numbers, times and durations are strings.

interface Identity { name: string; role: string; tenant: string }

interface Peer { name: string; address: string; host: string }

interface AgentInfo {
  agent: Peer;
  labels: Record<string, string>;
  attached: boolean;
  lastHeard: string;
  ranks: number;
  linkBytesPerSecond: number;
  aggregator?: AggregatorInfo;
}

interface AggregatorInfo {
  quotaBytes: string;
  reservedBytes: string;
  communicators: number;
  load: { bytesPerSecond: number; draining: boolean };
}

interface Culprit { rank: number; agent: string; host: string; lastOperation?: string }

interface Stall { operation: string; call: string; age: string; waitingFor: Culprit[] }

interface CommunicatorInfo {
  name: string;
  tenant: string;
  generation: string;
  phase: string;
  size: number;
  openRanks: number;
  agents: number;
  detachedAgents: string[];
  evictedRanks: number[];
  failures: number;
  toleratedFailures: number;
  revision: string;
  operations: string;
  stall?: Stall;
  failure?: { message: string; culprits: Culprit[] };
  started?: string;
  ended?: string;
  operationsPerSecond: number;
  bytesPerSecond: number;
}

interface RendezvousInfo {
  name: string;
  tenant: string;
  size: number;
  joined: number;
  missingRanks: string;
  since: string;
}

interface Choice { algorithm: string; parameters: Record<string, string>; segmentBytes: number }

interface PlanRow extends Choice {
  collective: string;
  callClass: string;
  maxBytes?: string;
  reason: string;
  fallback: string;
}

interface TreeNode { aggregator: number; children: { member?: number; node?: number }[] }

interface Aggregation {
  aggregators: { agent: Peer; quotaBytes: string }[];
  trees: { nodes: TreeNode[] }[];
  stripes: number[];
  blockBytes: number;
  window: number;
}

interface Plan {
  revision: string;
  order: number[];
  groups: number[];
  rows: PlanRow[];
  transport: string;
  aggregation?: Aggregation;
}

interface CutOutcome { revision: string; lastOperation: string; pause?: string }

interface PlanRevision { plan: Plan; fate: string; created: string; reason: string; cut?: CutOutcome }

interface CommunicatorDetail {
  communicator: CommunicatorInfo;
  membership: { agents: Peer[]; agentOfRank: number[] };
  plan: PlanRevision;
}

interface Rival extends Choice { predictedSeconds?: number; excluded: string }

interface Explanation { row: PlanRow; rivals: Rival[]; topologySource: string; unusedAggregators: string[] }

interface ParameterInfo { name: string; summary: string; defaultValue: string; minimum: string; maximum: string }

interface AlgorithmInfo { collective: string; name: string; summary: string; parameters: ParameterInfo[] }

interface NodeInfo { name: string; isSwitch: boolean; agents: string[] }

interface LinkInfo { from: number; to: number; capacityBytesPerSecond: number; loadBytesPerSecond: number }

interface Network { source: string; nodes: NodeInfo[]; links: LinkInfo[] }

interface HistoryEvent {
  id: string;
  time: string;
  kind: string;
  name: string;
  tenant: string;
  generation: string;
  revision: string;
  description: string;
}

interface Config { revision: string; text: string; applied?: string }

interface ConfigChange {
  revision: string;
  changed: boolean;
  replans: { name: string; differences: string[]; error: string }[];
  warnings: string[];
}

/** What may stand inside an element. Text is always shown as text. */
type Child = Node | string | number | false | null | undefined | Child[];

/** One screen. `load` is called again and again, and `render` only once it has succeeded. */
interface View { title(): string; load(): Promise<void>; render(): Child }

/** What a view needs of the page around it. */
interface Shell {
  identity: Identity;
  /** Renders again from what is loaded. */
  redraw(): void;
  /** Loads again at once. */
  refresh(): void;
}
