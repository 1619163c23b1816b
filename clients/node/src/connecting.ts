import { readFile } from 'node:fs/promises';
import { isIP } from 'node:net';
import { endianness } from 'node:os';
import { setTimeout as pause } from 'node:timers/promises';
import { checkServerIdentity, createSecureContext, type PeerCertificate } from 'node:tls';
import { credentials, Metadata, type ChannelCredentials, type ChannelOptions } from '@grpc/grpc-js';
import { invalid, TuttiError } from './errors.js';
import { Session } from './session.js';
import { withAbortHandler } from './signals.js';
import { maxInt32, positive, RankService } from './wire.js';

/** How a client reaches its agent. */
export interface ConnectOptions {
  /** `HOST:PORT` or a URL. Default: `TUTTI_AGENT`, or else 127.0.0.1:7410. */
  agent?: string;
  /** A tenant's token. Default: `TUTTI_TOKEN`. */
  token?: string;
  /** A file that holds the token. Default: `TUTTI_TOKEN_FILE`. */
  tokenFile?: string;
  /** A PEM file of the authorities to trust. It turns TLS on, as does `https://`. Default: `TUTTI_TLS_CA`. */
  tlsCa?: string;
  /** The name to expect in the agent's certificate. Default: `TUTTI_TLS_NAME`, or else the address's host. */
  tlsName?: string;
  /** How long to keep trying an agent that does not answer. Default: 5 seconds. */
  connectTimeoutMs?: number;
  /** An agent that is silent for this long counts as lost. Default: 10 seconds. */
  heartbeatLimitMs?: number;
  /** Stops trying. */
  signal?: AbortSignal;
}

const window = 16 << 20;

const tuning: ChannelOptions = {
  'grpc.enable_http_proxy': 0,
  'grpc.enable_retries': 0,
  'grpc.enable_channelz': 0,
  'grpc.service_config_disable_resolution': 1,
  'grpc.use_local_subchannel_pool': 1,
  'grpc.max_receive_message_length': window,
  'grpc-node.flow_control_window': window,
};

/** @internal */
export const variable = (name: string): string | undefined => process.env[name] || undefined;

/** Opens a session with an agent that may still be starting. @internal */
export async function openSession(options: ConnectOptions): Promise<Session> {
  if (endianness() !== 'LE') throw new TuttiError('invalidUsage', 'This client needs a little-endian machine.');
  const { signal } = options;
  const limit = positive('connectTimeoutMs', options.connectTimeoutMs ?? 5000);
  const heartbeatLimit = positive('heartbeatLimitMs', options.heartbeatLimitMs ?? 10_000);
  const { address, host, isHttps } = parseAddress(options.agent ?? variable('TUTTI_AGENT') ?? '127.0.0.1:7410');
  const [security, naming] = await securityOf(options, host, isHttps);
  const metadata = await metadataOf(options);

  const start = performance.now();
  for (let delay = 50; ; delay = Math.min(2 * delay, 500)) {
    signal?.throwIfAborted();
    const session = new Session(
      new RankService(`dns:${address}`, security, { ...tuning, ...naming }),
      metadata,
      address,
    );
    const giveUp = () => {
      session.lose('it did not answer');
    };

    // The last attempt gets as long again, since a busy host is slow to answer but does not refuse.
    const timer = setTimeout(giveUp, Math.min(Math.max(start + 2 * limit - performance.now(), 1), maxInt32));
    try {
      await withAbortHandler(signal, session.handshake(heartbeatLimit), giveUp);
      return session;
    } catch (error) {
      signal?.throwIfAborted();
      const isTransient = error instanceof TuttiError && error.kind === 'unavailable';
      if (!isTransient || performance.now() - start >= limit) throw error;
    } finally {
      clearTimeout(timer);
    }
    await pause(delay, undefined, { signal }).catch(() => undefined);
  }
}

function parseAddress(given: string): { address: string; host: string; isHttps: boolean } {
  const text = given.trim();
  const url = text.includes('://') ? text : /:\d+$/.test(text) ? `http://${text}` : '';
  if (URL.canParse(url)) {
    const { protocol, hostname, port, href, origin } = new URL(url);
    const isHttps = protocol === 'https:';
    if ((isHttps || protocol === 'http:') && href === `${origin}/`)
      return { address: `${hostname}:${port || (isHttps ? 443 : 80)}`, host: hostname.replace(/[[\]]/g, ''), isHttps };
  }
  throw invalid(`'${given}' is not an address. Write HOST:PORT, such as 127.0.0.1:7410 or [::1]:7410, or a URL.`);
}

async function securityOf(
  options: ConnectOptions,
  host: string,
  isHttps: boolean,
): Promise<[ChannelCredentials, ChannelOptions]> {
  const path = options.tlsCa ?? variable('TUTTI_TLS_CA');
  if (!path && !isHttps) return [credentials.createInsecure(), {}];
  const authorities = path ? await read(path, 'The file of TLS authorities') : null;
  if (authorities?.includes('-----BEGIN CERTIFICATE-----') === false)
    throw invalid(`${String(path)} holds no certificate. Pass a file in PEM format.`);
  const name = options.tlsName ?? variable('TUTTI_TLS_NAME') ?? host;
  const check = { checkServerIdentity: (_: string, peer: PeerCertificate) => checkServerIdentity(name, peer) };
  return [
    // By default Node trusts only a root, and not an intermediate authority.
    authorities
      ? credentials.createFromSecureContext(
          createSecureContext({ ca: authorities, allowPartialTrustChain: true }),
          check,
        )
      : credentials.createSsl(null, null, null, check),

    // grpc-js always names a server in its handshake, and TLS allows no IP address there.
    { 'grpc.ssl_target_name_override': isIP(name) ? 'tutti.invalid' : name },
  ];
}

async function metadataOf(options: ConnectOptions): Promise<Metadata> {
  const { token, tokenFile } =
    (options.token ?? options.tokenFile) === undefined
      ? { token: variable('TUTTI_TOKEN'), tokenFile: variable('TUTTI_TOKEN_FILE') }
      : options;
  const text = (token ?? (tokenFile === undefined ? undefined : await read(tokenFile, 'The token file')))?.trim();
  const metadata = new Metadata();
  if (text === undefined) return metadata;
  if (!/^[!-~]+$/.test(text))
    throw invalid('The token is empty, or has a space or a character beyond ASCII. Pass the token and nothing else.');
  metadata.set('authorization', `Bearer ${text}`);
  return metadata;
}

async function read(path: string, what: string): Promise<string> {
  try {
    const bytes = await readFile(path);
    const encoding = { fffe: 'utf-16le', feff: 'utf-16be' }[bytes.toString('hex', 0, 2)];
    return new TextDecoder(encoding).decode(bytes);
  } catch (error) {
    throw invalid(`${what} cannot be read: ${(error as Error).message}.`);
  }
}
