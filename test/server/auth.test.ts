import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { SignJWT, UnsecuredJWT } from 'jose';
import { eventually } from '../support/eventually';
import { bearer, cleanUp, onCleanUp, SECRET, sign, start, type Running } from './harness';

afterAll(cleanUp);

const now = () => Math.floor(Date.now() / 1000);
const callerOf = ({ ask }: Running, token: string) => ask('{ caller }', {}, bearer(token));

describe('a shared secret', () => {
  const good = { sub: 'u1', org: 'acme', iss: 'us', aud: 'api' };
  let server: Running;
  beforeAll(async () => {
    const jwt = { secret: SECRET, issuer: 'us', audience: 'api', algorithms: ['HS256'] };
    server = await start({ auth: { jwt, tenantClaim: 'org' } });
  });

  test('gives the user and the tenant, and nobody without a token', async () => {
    expect((await callerOf(server, await sign(good))).data).toEqual({ caller: 'u1/acme' });
    expect((await server.ask('{ caller }')).data).toEqual({ caller: 'nobody/null' });
  });

  test.each([
    ['another secret', () => sign(good, `other ${SECRET}`)],
    ['another algorithm', () => sign(good, SECRET, 'HS512')],
    ['no signature', () => new UnsecuredJWT(good).encode()],
    ['a past expiry', () => sign({ ...good, exp: now() - 1 })],
    ['a future start', () => sign({ ...good, nbf: now() + 1000 })],
    ['another issuer', () => sign({ ...good, iss: 'them' })],
    ['no audience', () => sign({ ...good, aud: undefined })],
    ['a tenant that is a filter', () => sign({ ...good, org: { neq: '' } })],
    ['no structure', () => 'abc'],
  ])('refuses a token with %s', async (_, make) => {
    expect(await callerOf(server, await make())).toMatchObject({
      status: 401,
      code: 'UNAUTHENTICATED',
      data: undefined,
    });
  });

  test('a remembered token still expires, and is never logged', async () => {
    const exp = now() + 3;
    const token = await sign({ ...good, exp });
    expect((await callerOf(server, token)).status).toBe(200);
    await eventually(() => expect(now()).toBeGreaterThanOrEqual(exp));
    expect((await callerOf(server, token)).message).toContain('expired');
    expect(JSON.stringify(server.logs)).not.toContain(token);
  });
});

describe('public keys', () => {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const pem = publicKey.export({ type: 'spki', format: 'pem' }) as string;
  const signed = (kid: string) =>
    new SignJWT({ sub: 'u2' }).setProtectedHeader({ alg: 'ES256', kid }).sign(privateKey);

  test('a PEM key verifies tokens, and cannot be used as a secret', async () => {
    const server = await start({ auth: { jwt: { publicKey: pem } } });
    expect((await callerOf(server, await signed('a'))).data).toEqual({ caller: 'u2/null' });
    expect((await callerOf(server, await sign({ sub: 'u2' }, pem))).status).toBe(401);
  });

  test("a JWKS verifies tokens, and its outage is not the caller's fault", async () => {
    let status = 500;
    const keys = [{ ...publicKey.export({ format: 'jwk' }), kid: 'a' }];
    const issuer = createServer((_, response) =>
      response.writeHead(status, { connection: 'close' }).end(JSON.stringify({ keys })),
    );
    await once(issuer.listen(0, '127.0.0.1'), 'listening');
    onCleanUp(() => once(issuer.close(), 'close'));
    const server = await start({
      auth: { jwt: { jwksUrl: `http://127.0.0.1:${(issuer.address() as any).port}/` } },
    });
    expect((await callerOf(server, await signed('a'))).status).toBe(503);
    status = 200;
    expect((await callerOf(server, await signed('a'))).data).toEqual({ caller: 'u2/null' });
    expect((await callerOf(server, await signed('b'))).status).toBe(401);
  });
});

test('a function decides who is calling, and its own errors stay private', async () => {
  const authenticate = ({ headers }: any) => {
    if (headers['x-key'] === 'bad') throw new Error('table api_keys has no such row');
    return headers['x-key'] ? { sub: headers['x-key'], org: 7 } : null;
  };
  const { ask } = await start({ auth: { authenticate, tenantClaim: 'org' } });
  expect((await ask('{ caller }', {}, { 'x-key': 'k1' })).data).toEqual({ caller: 'k1/7' });
  expect(await ask('{ caller }', {}, { 'x-key': 'bad' })).toMatchObject({
    status: 401,
    message: 'The credentials were not accepted.',
  });
  const bare = await start({ auth: authenticate });
  expect((await bare.ask('{ caller }', {}, { 'x-key': 'k1' })).data).toEqual({ caller: 'k1/null' });
});

test.each([
  [{ jwt: { secret: undefined } }, '"auth.jwt.secret" has no value'],
  [{ jwt: { secret: '' } }, '"auth.jwt.secret" has no value'],
  [{ jwt: { secret: SECRET, audience: undefined } }, '"auth.jwt.audience" has no value'],
  [{ jwt: { secret: SECRET, audiance: 'api' } }, 'Did you mean "audience"?'],
  [{ jwt: { secret: SECRET, algorithms: ['none'] } }, 'must list some of: HS256'],
  [{ jwt: {} }, 'exactly one of'],
  [{ tenantClaim: 'org' }, 'needs either'],
])('%j fails at start-up', async (auth, message) => {
  await expect(start({ auth: auth as any })).rejects.toThrow(message);
});
