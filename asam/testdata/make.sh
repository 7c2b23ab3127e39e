#!/usr/bin/env bash
# Makes the throw-away keys and the known-answer signatures in this folder, with OpenSSL 3 and iconv alone.
set -euo pipefail
cd "$(dirname "$0")"

openssl genrsa -out key.pem 2048
openssl rsa -in key.pem -traditional -out key-pkcs1.pem
openssl req -x509 -key key.pem -subj /CN=throw-away -days 36500 -out certificate.pem

pfx() { openssl pkcs12 -export -inkey key.pem -in certificate.pem -out "$1" -passout "pass:$2" "${@:3}"; }
pfx aes.pfx 'pässword'
pfx 3des.pfx 'pässword' -keypbe PBE-SHA1-3DES -certpbe PBE-SHA1-3DES -macalg sha1
pfx rc2.pfx 'pässword' -legacy
pfx no-password.pfx ''
openssl pkcs12 -export -nokeys -in certificate.pem -out no-key.pfx -passout 'pass:pässword'

sign() { printf %s "$2" | iconv -f UTF-8 -t UTF-16LE | openssl dgst -sha1 -sign key.pem | openssl base64 -A >"$1"; }
sign plain.token 'EhrId=12&OrganizationId=9007199254740993&UserId=u-1&UserName=Test User&UserEmail=user@example.org&PatientId=p-1&Timestamp=Tue, 03 Feb 2026 04:05:06 GMT&ApiKey=TESTAPIKEY'
sign unicode.token 'EhrId=12&OrganizationId=9007199254740993&UserId=u-1&UserName=Zoë 𠮷田 & Sons + 100%&UserEmail=user+asam@example.org&PatientId=p-1&Timestamp=Tue, 03 Feb 2026 04:05:06 GMT&AssessmentType=Triage&AssessmentId=a/1&ApiKey=TESTAPIKEY'
