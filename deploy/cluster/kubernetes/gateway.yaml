# Three gateways that act as one. See docs/cluster.md. These manifests are validated against the
# Kubernetes schema, but have never run on a cluster.
#
# Push the image to your registry, name it below, and put your sites in config.yaml. Then:
#
#   kubectl create secret generic foregate \
#     --from-literal=REDIS_PASSWORD="$(openssl rand -hex 24)" \
#     --from-literal=CLUSTER_SECRET="$(openssl rand -hex 24)" \
#     --from-literal=FOREGATE_TOKEN="$(openssl rand -hex 24)" \
#     --from-literal=PUBLISH_SECRET="$(openssl rand -hex 24)"
#   kubectl apply --filename .
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: foregate
spec:
  replicas: 3
  serviceName: foregate-admin
  # No node needs another to start. Updates still go one pod at a time.
  podManagementPolicy: Parallel
  minReadySeconds: 10
  selector:
    matchLabels: { app.kubernetes.io/name: foregate }
  template:
    metadata:
      labels: { app.kubernetes.io/name: foregate }
    spec:
      # Longer than limits.shutdown_delay and limits.shutdown_timeout together.
      terminationGracePeriodSeconds: 60
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        # Or each start would open the keys in data_dir to the group.
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: foregate }
      initContainers:
        # Gives the gateway a copy of the list that it can edit. It copies again only once the
        # ConfigMap's list has changed, since a gateway takes a changed copy for a deployment.
        - name: seed
          image: busybox:1.37
          workingDir: /etc/foregate
          command:
            - sh
            - -euc
            - |
              mkdir -p data/lists
              if [ ! -f data/lists/redirects.csv ] || ! cmp -s seed/redirects.csv data/lists/seeded; then
                cat seed/redirects.csv >data/lists/next
                cat data/lists/next >data/lists/next-seeded
                mv data/lists/next data/lists/redirects.csv
                mv data/lists/next-seeded data/lists/seeded
              fi
          volumeMounts:
            - { name: list, mountPath: /etc/foregate/seed, readOnly: true }
            - { name: data, mountPath: /etc/foregate/data }
          resources:
            requests: { cpu: 10m, memory: 16Mi }
            limits: { memory: 64Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
      containers:
        - name: gateway
          image: registry.example/foregate:0.1.0
          args: [serve, --config, /etc/foregate/config/foregate.toml]
          envFrom:
            - secretRef: { name: foregate }
          ports:
            - { name: http, containerPort: 8080 }
            - { name: https, containerPort: 8443 }
            - { name: admin, containerPort: 8079 }
          # /ping does not depend on Redis, so its loss takes no pod out.
          startupProbe:
            httpGet: { path: /ping, port: admin }
            periodSeconds: 1
            failureThreshold: 120
          readinessProbe:
            httpGet: { path: /ping, port: admin }
            periodSeconds: 3
            timeoutSeconds: 2
            failureThreshold: 2
          livenessProbe:
            httpGet: { path: /ping, port: admin }
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          volumeMounts:
            # Whole folders: a file mounted by subPath is never updated.
            - { name: config, mountPath: /etc/foregate/config, readOnly: true }
            - { name: certs, mountPath: /etc/foregate/certs, readOnly: true }
            - { name: data, mountPath: /etc/foregate/data }
          resources:
            # Keep these well above cache.max_size, which is 256 MiB unless set.
            requests: { cpu: 500m, memory: 512Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
      volumes:
        - name: config
          configMap: { name: foregate }
        - name: list
          configMap: { name: foregate-list }
        # Certificates and keys of your own, under any names.
        - name: certs
          secret: { secretName: foregate-certs, optional: true }
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 1Gi }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: foregate
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: foregate }
---
apiVersion: v1
kind: Service
metadata:
  name: foregate
spec:
  type: LoadBalancer
  # Keeps the visitor's address, for `allow`, rate limits and the log.
  externalTrafficPolicy: Local
  selector: { app.kubernetes.io/name: foregate }
  ports:
    - { name: http, port: 80, targetPort: http }
    - { name: https, port: 443, targetPort: https }
---
# The console, the API and each pod's metrics, inside the cluster only:
#
#   kubectl port-forward service/foregate-admin 8079
apiVersion: v1
kind: Service
metadata:
  name: foregate-admin
spec:
  clusterIP: None
  selector: { app.kubernetes.io/name: foregate }
  ports:
    - { name: admin, port: 8079, targetPort: admin }
