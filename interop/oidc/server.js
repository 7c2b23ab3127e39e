// Serves oidc-provider on a free loopback port, prints its issuer URL, and exits when standard
// input closes. The user logs in and consents at once. All else is the provider's own doing.
import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import Provider from 'oidc-provider';

const server = createServer().listen(0, '127.0.0.1');
await once(server, 'listening');
const issuer = `http://127.0.0.1:${server.address().port}`;

// Standard output is for the URL alone.
console.info = () => {};

const signingKey = generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ format: 'jwk' });
const hour = 3600;
const provider = new Provider(issuer, {
  jwks: { keys: [signingKey] },
  cookies: { keys: [randomUUID()] },
  scopes: ['openid', 'offline_access', 'fhirUser', 'launch/patient', 'patient/*.rs', 'system/*.rs'],
  claims: { openid: ['sub'], fhirUser: ['fhirUser'] },
  conformIdTokenClaims: false,
  findAccount: (_, sub) => ({ accountId: sub, claims: () => ({ sub, fhirUser: 'Patient/7' }) }),
  enabledJWA: { clientAuthSigningAlgValues: ['RS384', 'ES384'] },
  pkce: { required: () => true },
  rotateRefreshToken: true,
  ttl: { AccessToken: hour, ClientCredentials: 300, Grant: hour, IdToken: hour, Interaction: hour, RefreshToken: hour, Session: hour },
  features: {
    devInteractions: { enabled: false },
    clientCredentials: { enabled: true },
    introspection: { enabled: true },
    registration: { enabled: true },
    revocation: { enabled: true },
  },
});

async function consent(request, response) {
  const { params } = await provider.interactionDetails(request, response);
  if (params.login_hint === 'refuses') {
    return provider.interactionFinished(request, response, { error: 'access_denied' });
  }
  const grant = new provider.Grant({ accountId: 'user-1', clientId: params.client_id });
  grant.addOIDCScope(params.scope);
  return provider.interactionFinished(request, response, { login: { accountId: 'user-1' }, consent: { grantId: await grant.save() } });
}

const serve = provider.callback();
server.on('request', (request, response) => {
  if (request.url.startsWith('/interaction/')) {
    return consent(request, response).catch((error) => response.writeHead(500).end(String(error)));
  }
  // SMART's document uses the names of OpenID's, so the provider's own can stand in for it.
  if (request.url === '/fhir/.well-known/smart-configuration') {
    request.url = '/.well-known/openid-configuration';
  }
  return serve(request, response);
});
console.log(issuer);
process.stdin.on('end', () => process.exit(0)).resume();
