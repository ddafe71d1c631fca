// Reads one order as JSON from standard input, and writes the answer as JSON.
import { text } from "node:stream/consumers";
import EdgeAuth from "akamai-edgeauth";
import * as jose from "jose";

async function makeKeys(algorithms) {
  const secret = [], shared = [];
  for (const alg of algorithms) {
    const pair = alg.startsWith("HS") ? {} : await jose.generateKeyPair(alg, { extractable: true });
    const signing = pair.privateKey ?? await jose.generateSecret(alg, { extractable: true });
    secret.push({ ...await jose.exportJWK(signing), kid: alg });
    shared.push({ ...await jose.exportJWK(pair.publicKey ?? signing), kid: alg });
  }
  return [secret, shared].map((keys) => JSON.stringify({ keys }));
}

async function signJWT(keys, { alg, claims, noKeyID, publicKeyAsSecret }) {
  if (alg === "none") return new jose.UnsecuredJWT(claims).encode();
  const kid = publicKeyAsSecret ?? alg;
  const jwk = keys.find((key) => key.kid === kid);
  let key;
  if (publicKeyAsSecret) {
    const pem = await jose.exportSPKI(await jose.importJWK({ kty: jwk.kty, n: jwk.n, e: jwk.e }, kid, { extractable: true }));
    key = new TextEncoder().encode(pem);
  } else {
    key = await jose.importJWK(jwk, alg);
  }
  return new jose.SignJWT(claims).setProtectedHeader(noKeyID ? { alg } : { alg, kid }).sign(key);
}

function signEdgeAuth({ acl, url, ...options }) {
  const issuer = new EdgeAuth(options);
  return url ? issuer.generateURLToken(url) : issuer.generateACLToken(acl);
}

const order = JSON.parse(await text(process.stdin));
const answer = order.algorithms ? await makeKeys(order.algorithms)
  : order.jwts ? await Promise.all(order.jwts.map((jwt) => signJWT(JSON.parse(order.keys).keys, jwt)))
    : order.edgeAuths.map(signEdgeAuth);
console.log(JSON.stringify(answer));
