# N engines that split the underlyings, with the feeds over TCP. It needs Kubernetes 1.28 or later.
#   kubectl create secret generic emerald-sim --from-literal=token="$(openssl rand -hex 24)"
#   kubectl apply --filename docker/kubernetes.yaml
# Clients reach engine 0 at emerald-sim-0.emerald-sim, engine 1 at emerald-sim-1.emerald-sim, and so on.

apiVersion: v1
kind: Service
metadata:
  name: emerald-sim
spec:
  clusterIP: None # engines are not interchangeable, so each gets a name and nothing balances them
  selector:
    app.kubernetes.io/name: emerald-sim
  ports:
    - { name: control, port: 8080 }
    - { name: orders, port: 9001 }
    - { name: fix, port: 9002 }
    - { name: drop-copy, port: 9003 }
    - { name: clearing, port: 9004 }
    - { name: tom, port: 9011 }
    - { name: ctom, port: 9012 }
    - { name: ais, port: 9013 }
    - { name: mor, port: 9014 }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: emerald-sim
spec:
  replicas: 2 # N, here and in EMERALD_ENGINE__COUNT
  serviceName: emerald-sim
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: emerald-sim
  template:
    metadata:
      labels:
        app.kubernetes.io/name: emerald-sim
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 60 # for the last checkpoint
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001 # a claimed volume is root's otherwise
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: engine
          image: emerald-sim:local # or its name in your registry
          args: [serve, --data, /data/engine, --feeds, tcp]
          env:
            - name: EMERALD_ENGINE__COUNT
              value: "2"
            - name: EMERALD_ENGINE__INDEX
              valueFrom:
                fieldRef:
                  fieldPath: metadata.labels['apps.kubernetes.io/pod-index']
            - name: EMERALD_LISTEN__TOKEN
              valueFrom:
                secretKeyRef: { name: emerald-sim, key: token }
          # No liveness probe: an engine under a load test may be slow to answer, and must not be killed for it.
          readinessProbe:
            httpGet: { path: /health, port: 8080 }
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: { cpu: "1", memory: 512Mi } # an engine is one thread
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: data, mountPath: /data }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - { name: tmp, emptyDir: {} }
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 10Gi }
