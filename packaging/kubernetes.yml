# One node on each labelled host. Set the origin and the image, and create the Secrets: see docs/installing.md.
apiVersion: v1
kind: ConfigMap
metadata:
  name: ravencache
data:
  config.toml: |
    origin = "https://origin.example"

    [tls]
    listen = ":8443"
    cert_file = "/run/tls/tls.crt"
    key_file = "/run/tls/tls.key"

    [server]
    drain_delay = "10s"
    shutdown_timeout = "20s"

    [admin]
    listen = ":8081"
    token_file = "/run/secrets/ravencache/admin-token"

    [cache]
    size = "10GiB"

    [transrate]
    cpu_budget = 1.0

    [cluster]
    secret_file = "/run/secrets/ravencache/cluster-secret"
    join = ["ravencache-peers:7946"]
---
# Its name resolves to every pod. A node joins before it is ready, so unready ones are listed too.
apiVersion: v1
kind: Service
metadata:
  name: ravencache-peers
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: ravencache
  ports:
    - {name: gossip, port: 7946}
    - {name: gossip-udp, port: 7946, protocol: UDP}
    - {name: peers, port: 7947}
---
# Players stay on the host that they reached.
apiVersion: v1
kind: Service
metadata:
  name: ravencache
spec:
  type: LoadBalancer
  externalTrafficPolicy: Local
  selector:
    app.kubernetes.io/name: ravencache
  ports:
    - {name: http, port: 80, targetPort: http}
    - {name: https, port: 443, targetPort: https}
---
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: ravencache
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: ravencache
  minReadySeconds: 10
  updateStrategy:
    type: RollingUpdate
    rollingUpdate:
      maxUnavailable: 1
  template:
    metadata:
      labels:
        app.kubernetes.io/name: ravencache
    spec:
      nodeSelector:
        ravencache: edge
      automountServiceAccountToken: false
      enableServiceLinks: false
      # Above server.drain_delay + server.shutdown_timeout.
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      initContainers:
        # The kubelet makes a hostPath as root, and fsGroup does not apply to it.
        - name: own-cache
          image: ravencache:devel
          command: [chown, "10001:10001", /var/cache/ravencache]
          securityContext:
            runAsNonRoot: false
            runAsUser: 0
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL], add: [CHOWN]}
          volumeMounts:
            - {name: cache, mountPath: /var/cache/ravencache}
      containers:
        - name: ravencache
          image: ravencache:devel
          env:
            - name: RAVENCACHE_CONFIG
              value: /etc/ravencache/config.toml
            # The name decides which segments are at home here, so it must outlive the pod.
            - name: RAVENCACHE_NAME
              valueFrom: {fieldRef: {fieldPath: spec.nodeName}}
            - name: RAVENCACHE_CLUSTER_ADVERTISE
              valueFrom: {fieldRef: {fieldPath: status.podIP}}
          ports:
            - {name: http, containerPort: 8080}
            - {name: https, containerPort: 8443}
            - {name: admin, containerPort: 8081}
            - {name: gossip, containerPort: 7946}
            - {name: gossip-udp, containerPort: 7946, protocol: UDP}
            - {name: peers, containerPort: 7947}
          startupProbe:
            httpGet: {path: /healthz, port: admin}
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: {path: /healthz, port: admin}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: admin}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 2
          resources:
            requests: {cpu: "2", memory: 2Gi}
            limits: {memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/ravencache, readOnly: true}
            - {name: secrets, mountPath: /run/secrets/ravencache, readOnly: true}
            - {name: tls, mountPath: /run/tls, readOnly: true}
            - {name: cache, mountPath: /var/cache/ravencache}
      volumes:
        - name: config
          configMap: {name: ravencache}
        - name: secrets
          secret: {secretName: ravencache, defaultMode: 0440}
        - name: tls
          secret: {secretName: ravencache-tls, defaultMode: 0440}
        - name: cache
          hostPath: {path: /var/cache/ravencache, type: DirectoryOrCreate}
